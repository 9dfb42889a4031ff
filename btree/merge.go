package btree

import (
	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/scheduler"
)

func sparse(usedBytes, pageBytes int) bool { return usedBytes < pageBytes/4 }

// merge joins the node that covers key at a level with a neighbour, if it is
// sparse and they fit in one, and goes on upwards. It is housekeeping: it gives
// up on any error, or if other writers keep getting in the way. Other commits may
// be waiting, so it reads a neighbouring leaf from disk only to be rid of an empty one.
func (t *tree) merge(w *scheduler.Waiter, s *scratch, level int, key []byte) {
	for tries := range 8 {
		d := descent{level: level, heat: bufferpool.Seen}
		if t.descend(w, key, &d) != nil {
			return
		}
		if d.index < 0 {
			t.shrinkRoot(w)
			return
		}
		n, siblings := node(d.node.Bytes()), node(d.parent.Bytes()).count()
		if !sparse(n.used(), len(n)) || siblings == 0 && tries > 0 {
			return
		}
		if siblings == 0 { // an only child finds neighbours once its parent has merged
			t.merge(w, s, level+1, key)
			continue
		}
		// Leave room, lest the next insert split them again.
		limit := len(n) * 3 / 4
		if n.count() == 0 {
			limit = len(n)
		}
		result := declined
		for _, left := range [...]int{d.index - 1, d.index} {
			if result != declined || left < 0 || left >= siblings {
				continue
			}
			parent := node(d.parent.Bytes())
			if level > 0 || n.count() == 0 || t.pool.Resident(parent.child(left)) && t.pool.Resident(parent.child(left+1)) {
				result, _ = t.join(w, s, &d.parent, left, limit, false)
			}
		}
		if result == joined {
			t.merge(w, s, level+1, key)
		}
		if result != disturbed {
			return
		}
	}
}

// readNeighbour brings in the leaf with which merge would first try to join a descent's.
func (t *tree) readNeighbour(w *scheduler.Waiter, d *descent) {
	parent, index := node(d.parent.Bytes()), d.index-1
	if d.index == 0 {
		index = 1
	}
	if d.index >= 0 && index <= parent.count() {
		if id := parent.child(index); d.parent.Valid() {
			var view bufferpool.Page
			_ = t.pool.Fix(w, id, bufferpool.Seen, &view) // merge does without
		}
	}
}

// An outcome is what came of an attempt to join two nodes.
type outcome int

const (
	declined  outcome = iota // nothing moved
	disturbed                // a page changed meanwhile
	shifted                  // some entries moved
	joined                   // all did
)

// join moves the entries of a parent's child index+1 into child index, if that
// then uses at most limit bytes. With partly, it otherwise moves as many of a
// leaf's as fit.
func (t *tree) join(w *scheduler.Waiter, s *scratch, parent *bufferpool.Page, index, limit int, partly bool) (outcome, error) {
	var left, right bufferpool.Page
	p := node(parent.Bytes())
	for i, view := range [...]*bufferpool.Page{&left, &right} {
		id := p.child(index + i)
		if !parent.Valid() {
			return disturbed, nil
		}
		if err := t.pool.Fix(w, id, bufferpool.Seen, view); !parent.Valid() {
			return disturbed, nil
		} else if err != nil {
			return declined, err
		}
	}
	if l, r, id := left.ID(), right.ID(), parent.ID(); (l == r || l == id || r == id) && left.Valid() && right.Valid() && parent.Valid() {
		return declined, t.pool.Corrupt(id, "points to itself, or twice to one page")
	}
	l, r := node(left.Bytes()), node(right.Bytes())
	if !partly && l.used()+r.used() > limit+len(l.prefix())+len(r.prefix()) {
		return declined, nil
	}
	if locked, err := t.lock(w, parent, &left, &right); err != nil {
		return declined, err
	} else if !locked {
		return disturbed, nil
	}
	if !adjoin(p, index, l, r, s) {
		return declined, t.reject(parent.ID(), "has children that do not fit its keys", parent, &left, &right)
	}

	// The result is put together on the side, so that nothing is lost if it does not fit.
	merged, result := s.other, declined
	copy(merged, l)
	moved := absorb(merged, r, p, index, limit, s)
	if moved == r.count() {
		p.remove(index)
		result = joined
	} else if partly && moved > 0 && l.level() == 0 && moveSeparator(p, index, r, moved, s) {
		copy(s.spare, r)
		r.fillFrom(s.spare, moved, s.spare.count())
		result = shifted
	}
	if result == declined {
		t.pool.UnlockUnchanged(&right)
		t.pool.UnlockUnchanged(&left)
		t.pool.UnlockUnchanged(parent)
		return declined, nil
	}
	merged.raiseStamp(r.stamp())
	merged.setU16(offsetRun, 0)
	copy(l, merged)
	t.pool.Unlock(&left)
	t.pool.Unlock(parent)
	if result == joined {
		t.pool.FreeLocked(w, &right)
	} else {
		t.pool.Unlock(&right)
	}
	return result, nil
}

// absorb appends to n as many entries of its right neighbour as fit within limit,
// and returns their number; -1 if not even the separator of inner nodes does.
func absorb(n, right, parent node, index, limit int, s *scratch) int {
	add := func(v value) bool {
		cost, _ := n.costOf(s.low, len(v.bytes))
		return (n.count() == 0 || n.used()+cost <= limit) && n.insert(n.count(), s.low, v, s.spare)
	}
	if n.level() > 0 {
		s.low = parent.appendKey(s.low[:0], index)
		if !add(value{bytes: right[offsetFirst:][:childBytes]}) {
			return -1
		}
	}
	for i := range right.count() {
		if s.low = right.appendKey(s.low[:0], i); !add(right.value(i)) {
			return i
		}
	}
	return right.count()
}

// moveSeparator changes a parent's separator to fall before entry at of the leaf to its right, if there is room.
func moveSeparator(parent node, index int, right node, at int, s *scratch) bool {
	s.low, s.high = right.appendKey(s.low[:0], at-1), right.appendKey(s.high[:0], at)
	separator, child := keys.Separator(s.low, s.high), parent.child(index+1)
	if !parent.fits(separator, childBytes-parent.entryBytes(index)) {
		return false
	}
	parent.remove(index)
	return parent.insertChild(index, separator, child, s.spare)
}

// shrinkRoot replaces a root that has one child by that child, as often as it can.
func (t *tree) shrinkRoot(w *scheduler.Waiter) {
	for {
		var root, child bufferpool.Page
		if t.pool.Fix(w, t.root, bufferpool.Guide, &root) != nil {
			return
		}
		n := node(root.Bytes())
		id := n.child(0)
		if n.level() == 0 || n.count() > 0 || !root.Valid() || t.pool.Fix(w, id, bufferpool.Seen, &child) != nil {
			return
		}
		if locked, _ := t.lock(w, &root, &child); !locked {
			return
		}
		if node(child.Bytes()).level() != n.level()-1 {
			t.pool.UnlockUnchanged(&child)
			t.pool.UnlockUnchanged(&root)
			return // the next descent reports it
		}
		copy(n, child.Bytes())
		t.pool.Unlock(&root)
		t.pool.FreeLocked(w, &child)
	}
}
