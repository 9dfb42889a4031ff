package btree

import (
	"bytes"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A checksum proves that a page is as it was written, not that it was sound then.
// Reads are safe on any bytes. Edits are not, so a node that has come from a
// device is vetted once, before the first. A lookup never pays for that, nor does
// a write that leaves a value as long as it was.

// lock is Pool.Lock for nodes that are about to be edited.
func (t *tree) lock(w *scheduler.Waiter, views ...*bufferpool.Page) (bool, error) {
	if locked, err := t.pool.Lock(w, views...); !locked {
		return false, err
	}
	err := t.vetLocked(views...)
	return err == nil, err
}

// vetLocked vets some locked nodes. If one fails, it unlocks them all.
func (t *tree) vetLocked(views ...*bufferpool.Page) error {
	for _, view := range views {
		if n := node(view.Bytes()); !page.Vetted(n) {
			memory.Prefetch(n[:page.MinBytes])
			if flaw := n.malformation(); flaw != "" {
				return t.reject(view.ID(), flaw, views...)
			}
			page.MarkVetted(n)
		}
	}
	return nil
}

// reject unlocks some unchanged nodes, and returns ErrCorrupt for one.
func (t *tree) reject(id page.ID, flaw string, locked ...*bufferpool.Page) error {
	for _, view := range locked {
		t.pool.UnlockUnchanged(view)
	}
	return t.pool.Corrupt(id, flaw)
}

// vet finds out early what lock would say of a descent's node and its parent.
func (t *tree) vet(w *scheduler.Waiter, d *descent) error {
	for _, view := range [...]*bufferpool.Page{&d.node, &d.parent} {
		if !page.Vetted(view.Bytes()) {
			if locked, err := t.lock(w, view); !locked {
				return err
			}
			t.pool.UnlockUnchanged(view)
		}
		if d.index < 0 {
			break
		}
	}
	return nil
}

// malformation says which of the rules that edits rely on a node breaks, if any.
func (n node) malformation() string {
	count, prefixBytes, heap := n.count(), n.u16(offsetPrefix), n.u16(offsetHeap)
	if page.KindOf(n) != kindAt(n.level()) || n.gap() < 0 || count != n.u16(offsetCount) || prefixBytes > maxKeyBytes {
		return "has a malformed header"
	}
	taken := make(byteSet, page.MinBytes/64)
	if len(n) > page.MinBytes {
		taken = make(byteSet, len(n)/64)
	}
	var previous []byte
	used := prefixBytes + n.u16(offsetDead)
	for i := range count {
		joined, suffixBytes, _ := n.cell(i)
		start, suffix := n.cellOffset(i), joined[:suffixBytes]
		end := start + cellOverhead + len(joined)
		switch {
		case joined == nil, start < len(n)-heap, end > len(n)-prefixBytes, !taken.add(start, end),
			prefixBytes+suffixBytes > maxKeyBytes, prefixBytes+len(joined) > maxEntryBytes(len(n)),
			n.level() > 0 && len(joined) != suffixBytes+childBytes, n.head(i) != headOf(suffix):
			return "has a malformed entry"
		case i > 0 && n.head(i-1) >= n.head(i) && bytes.Compare(previous, suffix) >= 0:
			return "has keys out of order"
		}
		previous, used = suffix, used+end-start
	}
	if used != heap {
		return "miscounts its free space"
	}
	for i := 0; i < hintCount && count >= hintedSlots; i++ {
		if le.Uint32(n[offsetHints+4*i:]) != n.head((i+1)*(count/(hintCount+1))) {
			return "has a wrong search hint"
		}
	}
	return ""
}

// A byteSet has a bit for each byte of a page.
type byteSet []uint64

// add puts in the bytes from start to end, and reports whether all were new.
func (s byteSet) add(start, end int) bool {
	for start < end {
		bits := min(end-start, 64-start%64)
		mask := ^uint64(0) >> (64 - bits) << (start % 64)
		if s[start/64]&mask != 0 {
			return false
		}
		s[start/64] |= mask
		start += bits
	}
	return true
}

// adjoin reports whether two sound nodes can be the children around a parent's separator.
func adjoin(parent node, index int, left, right node, s *scratch) bool {
	if left.level() != parent.level()-1 || right.level() != left.level() {
		return false
	}
	s.high = parent.appendKey(s.high[:0], index)
	below, _ := left.search(s.high)
	above, found := right.search(s.high)
	return below == left.count() && above == 0 && (!found || right.level() == 0)
}
