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
		t.warmSiblings(scan, &d)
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
	if len(scan.Rest.End) > 0 && (scan.Reverse || !d.hasFence || bytes.Compare(scan.Rest.End, d.fence) < 0) {
		to, _ = leaf.search(scan.Rest.End)
	}
	n := min(to-from, scan.Want)
	if to-from > n {
		edge := from + n
		if scan.Reverse {
			from, edge = to-n, to-n
		}
		d.fence, d.hasFence = leaf.appendKey(d.fence[:0], edge), true
	}
	if n > 0 && !copyRun(leaf, &scan.Batch, from, n) {
		return false
	}
	if scan.Reverse {
		scan.Flip()
	}
	return true
}

// shortKeyBytes is a length of prefix or suffix that is cheaper to copy whole than to measure.
const shortKeyBytes = 16

// copyRun fills a batch with n entries of a leaf. Their cells are copied in one
// piece, from the lowest to the end of the highest: they are often neighbours, and
// a long copy overlaps its own cache misses. The keys are put together after that.
func copyRun(leaf node, batch *layout.Batch, first, n int) bool {
	slots := leaf[headerBytes+first*slotBytes:][:n*slotBytes]
	low, highest := len(leaf), 0 // the offset of the highest cell, and then its index
	for i := range n {
		offset := int(le.Uint16(slots[i*slotBytes+4:]))
		low, highest = min(low, offset), max(highest, offset<<16|i)
	}
	highestAt := min(highest>>16, len(leaf)-1)
	memory.Prefetch(leaf[low:min(max(low, highestAt+1), low+page.MinBytes)])
	cellBytes := max(0, min(highestAt+leaf.entryBytes(first+highest&0xffff)-slotBytes, len(leaf))-low)
	prefix := leaf.prefix()
	data, spans := batch.Lay(2*cellBytes+n*len(prefix)+2*shortKeyBytes, n)
	copy(data, leaf[low:low+cellBytes])

	var shortPrefix [shortKeyBytes]byte
	copy(shortPrefix[:], prefix)
	at := cellBytes
	for i := range spans {
		slot := le.Uint64(slots[i*slotBytes:])
		cell, suffixBytes := int(uint16(slot>>32))-low, int(slot>>48)
		value, keyEnd := cell+cellOverhead+suffixBytes, at+len(prefix)+suffixBytes
		if cell < 0 || value > cellBytes || keyEnd+2*shortKeyBytes > len(data) {
			return false
		}
		from, to := (*[cellOverhead + shortKeyBytes]byte)(data[cell:]), (*[2 * shortKeyBytes]byte)(data[at:])
		word := int(le.Uint16(from[:]))
		if len(prefix) <= shortKeyBytes && suffixBytes <= shortKeyBytes {
			shortSuffix := [shortKeyBytes]byte(from[cellOverhead:])
			*(*[shortKeyBytes]byte)(to[:]) = shortPrefix
			*(*[shortKeyBytes]byte)(to[len(prefix):]) = shortSuffix
		} else {
			copy(data[at+copy(data[at:], prefix):], data[cell+cellOverhead:value])
		}
		valueEnd := value + word&^referenceBit
		if valueEnd > cellBytes {
			return false
		}
		s := &spans[i]
		s.Key, s.KeyEnd, s.Value, s.ValueEnd, s.Reference = uint32(at), uint32(keyEnd), uint32(value), uint32(valueEnd), word&referenceBit != 0
		at = keyEnd
	}
	return true
}
