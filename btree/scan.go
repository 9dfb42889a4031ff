package btree

import (
	"bytes"
	"errors"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// fill takes one step of a scan: it copies entries from one leaf. It returns that leaf's stamp.
func (t *tree) fill(w *scheduler.Waiter, scan *layout.Scan, fence *[]byte) (stamp uint64, err error) {
	return t.fillVetting(w, scan, fence, false)
}

// fillVetting is fill, and with vet also makes sure that the leaf can be edited.
func (t *tree) fillVetting(w *scheduler.Waiter, scan *layout.Scan, fence *[]byte, vet bool) (stamp uint64, err error) {
	d := descent{heat: bufferpool.Seen, before: scan.Reverse, fenced: true, fence: *fence}
	if scan.Steps >= streamLeaves {
		d.heat = bufferpool.Streamed
	}
	// A scan reads ahead from its first miss on, so one of cached leaves pays nothing for it.
	ahead := &scan.Ahead
	d.parent, d.shortcut = scan.Parent, scan.UnderParent
	if d.cached = scan.Want > 1; ahead.Pages > 0 {
		if ahead.Pages--; scan.Steps >= longScanLeaves {
			t.readAhead(w, scan, &d.fence)
		}
	}
	for {
		if err := t.descend(w, resumeAt(scan), &d); errors.Is(err, errNotCached) {
			ahead.Key, ahead.Pages, ahead.Done, d.cached = append(ahead.Key[:0], resumeAt(scan)...), 0, false, false
			t.prefetchLeaves(w, scan, 1+(shortScanLeaves-1)*page.MinBytes/t.pool.PageBytes(), &d.fence)
			continue
		} else if err != nil {
			return 0, err
		}
		leaf := node(d.node.Bytes())
		stamp = leaf.stamp()
		if sound := copyEntries(leaf, scan, &d) && d.advances(scan); sound && d.node.Valid() {
			break
		} else if id := d.node.ID(); !sound && d.node.Valid() {
			return 0, t.pool.Corrupt(id, "has a malformed entry, or lies under keys that are out of order")
		}
	}
	if vet {
		if err := t.vet(w, &d); err != nil {
			return 0, err
		}
	}
	// The next leaf has the same parent, and so has the fence after it, unless this is one of the last two.
	scan.Parent = d.parent
	scan.UnderParent = d.index >= 0 && (scan.Reverse && d.index > 1 || !scan.Reverse && d.index+1 < node(d.parent.Bytes()).count())
	t.warmSiblings(scan, &d)
	if *fence = d.fence; d.hasFence {
		scan.CoverTo(d.fence)
	} else {
		scan.CoverAll()
	}
	t.pool.Forget(w, &d.node)
	return stamp, nil
}

// advances reports whether the fence lies beyond the point from which a scan resumed, as it must for the scan to end.
func (d *descent) advances(scan *layout.Scan) bool {
	if scan.Reverse {
		return !d.hasFence || keys.Below(d.fence, scan.Rest.End)
	}
	return !d.hasFence || bytes.Compare(d.fence, scan.Rest.Start) > 0
}

func resumeAt(scan *layout.Scan) []byte {
	if scan.Reverse {
		return scan.Rest.End
	}
	return scan.Rest.Start
}

// copyEntries fills the batch from a leaf. If it stops at scan.Want, it moves the fence in.
// It reports false, and leaves nonsense, if the leaf is malformed or has changed.
func copyEntries(leaf node, scan *layout.Scan, d *descent) bool {
	scan.Reset()
	from, _ := leaf.search(scan.Rest.Start)
	to := leaf.count()
	if len(scan.Rest.End) > 0 {
		to, _ = leaf.search(scan.Rest.End)
	}
	i, step, n := from, 1, min(to-from, scan.Want)
	if scan.Reverse {
		i, step = to-1, -1
	}
	if to-from > n {
		edge := from + n
		if scan.Reverse {
			edge = to - n
		}
		d.fence, d.hasFence = leaf.appendKey(d.fence[:0], edge), true
	}
	return n <= 0 || copyRun(leaf, &scan.Batch, i, step, n)
}

// shortKeyBytes is a length of prefix or suffix that is cheaper to copy whole than to measure.
const shortKeyBytes = 16

// copyRun fills a batch with n entries of a leaf. Their cells are copied in one
// piece, from the lowest to the end of the highest: they are often neighbours, and
// a long copy overlaps its own cache misses. The keys are put together after that.
func copyRun(leaf node, batch *layout.Batch, first, step, n int) bool {
	low, highest, highestAt := len(leaf), first, 0
	for i, left := first, n; left > 0; i, left = i+step, left-1 {
		offset := leaf.cellOffset(i)
		if low = min(low, offset); offset > highestAt {
			highest, highestAt = i, offset
		}
	}
	memory.Prefetch(leaf[low:min(max(low, highestAt)+1, low+page.MinBytes)])
	cellBytes := max(0, min(highestAt+leaf.entryBytes(highest)-slotBytes, len(leaf))-low)
	prefix := leaf.prefix()
	data, spans := batch.Lay(2*cellBytes+n*len(prefix)+2*shortKeyBytes, n)
	copy(data, leaf[low:low+cellBytes])

	var shortPrefix [shortKeyBytes]byte
	copy(shortPrefix[:], prefix)
	at := cellBytes
	for j := range spans {
		slot := leaf.slot(first + j*step)
		suffix, suffixBytes := int(uint16(slot>>32))-low+cellOverhead, int(slot>>48)
		if suffix < cellOverhead || suffix+suffixBytes > cellBytes || at+len(prefix)+suffixBytes+2*shortKeyBytes > len(data) {
			return false
		}
		key := at
		if at += len(prefix); len(prefix) <= shortKeyBytes && suffixBytes <= shortKeyBytes {
			*(*[shortKeyBytes]byte)(data[key:]) = shortPrefix
			shortSuffix := *(*[shortKeyBytes]byte)(data[suffix:])
			*(*[shortKeyBytes]byte)(data[at:]) = shortSuffix
		} else {
			copy(data[key:], prefix)
			copy(data[at:], data[suffix:suffix+suffixBytes])
		}
		at += suffixBytes
		word, value := int(le.Uint16(data[suffix-cellOverhead:])), suffix+suffixBytes
		if value+word&^referenceBit > cellBytes {
			return false
		}
		s := &spans[j]
		s.Key, s.KeyEnd, s.Value, s.ValueEnd = uint32(key), uint32(at), uint32(value), uint32(value+word&^referenceBit)
		s.Reference = word&referenceBit != 0
	}
	return true
}
