package btree

import (
	"bytes"
	"slices"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// A versionCursor is a sorted.Source for a range of a Versions.
type versionCursor struct {
	tree   *tree
	scan   layout.Scan
	next   int
	bounds keys.Range
	fence  []byte
	entry  sorted.Entry

	// While a large value is being read.
	reference, list, piece []byte
	more                   int
	isTicket               bool
}

// Walk returns the entries in a range, of those that have been added so far. It
// reuses spare, if that is the result of an earlier Walk, of any tree.
func (v *Versions) Walk(r keys.Range, reverse bool, spare sorted.Source) sorted.Source {
	c, ok := spare.(*versionCursor)
	if !ok {
		c = new(versionCursor)
	}
	c.bounds.Start, c.bounds.End = appendGroups(c.bounds.Start[:0], r.Start), c.bounds.End[:0]
	if len(r.End) > 0 {
		c.bounds.End = appendGroups(c.bounds.End, r.End)
	}
	c.tree, c.next = &v.table.tree, 0
	c.scan.Start(c.bounds, reverse, 8)
	return c
}

// Next returns the next entry, or nil.
func (c *versionCursor) Next(w *scheduler.Waiter) (*sorted.Entry, error) {
	for c.next >= c.scan.Len() {
		if c.scan.Done {
			return nil, nil
		}
		c.next = 0
		if _, err := c.tree.fill(w, &c.scan, &c.fence); err != nil {
			c.skipDamage(w)
			return nil, err
		}
		c.scan.Want = min(4*c.scan.Want, c.tree.pool.PageBytes())
		c.prefetchShelf(w)
		w.Pace(4)
	}
	e, key := &c.entry, c.scan.Key(c.next)
	data, reference := c.scan.Value(c.next)
	c.next++
	groups := len(key) - trailerBytes
	if groups <= 0 || groups%(groupBytes+1) != 0 || groups/(groupBytes+1) > keys.MaxKeyBytes/groupBytes ||
		reference && (len(data) < lengthBytes || le.Uint64(data) > keys.MaxValueBytes) {
		return nil, c.Corrupt("leads to a malformed entry")
	}
	e.Key, e.Value, e.More = appendUngrouped(e.Key[:0], key[:groups]), data, 0
	var form byte
	if e.Seq, form = readTrailer(key[groups:]); form > formTicket {
		return nil, c.Corrupt(unknownForm)
	}
	e.Deleted, c.isTicket, c.reference = form == formDeletion, form == formTicket, data
	if c.isTicket {
		var ok bool
		if e.More, ok = c.tree.ticketLength(data); !ok {
			return nil, c.Corrupt("leads to a malformed entry")
		}
		e.Value = nil
	} else if reference {
		e.Value, e.More = nil, int(le.Uint64(data))
		c.list, c.more = nil, e.More
	}
	return e, nil
}

// prefetchShelf starts to read the values of a batch, if the cache has let them go.
func (c *versionCursor) prefetchShelf(w *scheduler.Waiter) {
	var buffer [aheadAtOnce]page.ID
	ids := buffer[:0]
	for i := 0; i < c.scan.Len() && len(ids) < min(len(buffer), c.tree.pool.Frames()/16); i++ {
		if ticket, _ := c.scan.Value(i); bytes.HasSuffix(c.scan.Key(i), []byte{formTicket}) && len(ticket) >= ticketBytes {
			if id := page.ID(le.Uint64(ticket)); !c.tree.pool.Resident(id) {
				ids = append(ids, id)
			}
		}
	}
	c.tree.pool.Prefetch(w, bufferpool.Seen, ids...)
}

// skipDamage moves a walk forwards to the end of the node that it could not read.
func (c *versionCursor) skipDamage(w *scheduler.Waiter) {
	d := descent{fenced: true}
	_ = c.tree.descend(w, c.scan.Rest.Start, &d) // it notes the fence before it fails
	c.scan.Reset()
	if c.scan.UnderParent = false; d.hasFence && bytes.Compare(d.fence, c.scan.Rest.Start) > 0 {
		c.scan.CoverTo(d.fence)
	} else {
		c.scan.CoverAll()
	}
}

// NextPiece returns the next few pages of a large value.
func (c *versionCursor) NextPiece(w *scheduler.Waiter) (_ []byte, err error) {
	const pieceBytes = 256 << 10
	if c.isTicket {
		c.piece, err = c.tree.redeem(w, c.reference, c.piece[:0])
		return c.piece, err
	}
	if c.list == nil {
		if _, c.list, err = c.tree.openBlob(w, c.reference, nil); err != nil {
			return nil, err
		}
	}
	payload := c.tree.pool.PageBytes() - blobHeaderBytes
	pages := min(len(c.list)/childBytes, pieceBytes/payload)
	c.piece, err = c.tree.readPages(w, c.list[:pages*childBytes], min(c.more, pages*payload), c.piece[:0])
	c.list, c.more = c.list[pages*childBytes:], c.more-len(c.piece)
	return slices.Clip(c.piece), err
}

// Corrupt returns an ErrCorrupt for the tree.
func (c *versionCursor) Corrupt(reason string) error { return c.tree.pool.Corrupt(c.tree.root, reason) }
