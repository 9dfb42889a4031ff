package btree

import (
	"bytes"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// lockLeaf moves the finger to the leaf for key, and locks it. The leaf may not have been vetted.
func (t *tree) lockLeaf(w *scheduler.Waiter, f *finger, key []byte) (node, error) {
	for tries := 0; ; tries++ {
		if _, err := t.move(w, f, key); err != nil {
			return nil, err
		}
		if locked, err := t.pool.Lock(w, &f.node); locked || err != nil {
			return f.node.Bytes(), err
		}
		w.Backoff(tries)
	}
}

// put stores a value that fits a leaf.
func (t *tree) put(w *scheduler.Waiter, s *scratch, f *finger, key []byte, v value, stamp uint64) error {
	for {
		leaf, err := t.lockLeaf(w, f, key)
		if err != nil {
			return err
		}
		i, found := leaf.search(key)
		stored := found && leaf.overwrite(i, v)
		if !stored {
			if err := t.vetLocked(&f.node); err != nil {
				return err
			}
			stored = found && leaf.replace(i, key, v, s.spare) || !found && leaf.insert(i, key, v, s.spare)
		}
		if stored {
			leaf.raiseStamp(stamp)
			t.pool.Unlock(&f.node)
			return nil
		}
		t.pool.UnlockUnchanged(&f.node)
		f.set = false // the leaf to try next is the one that split finds
		if err := t.split(w, s, 0, key, key, len(v.bytes)); err != nil {
			return err
		}
	}
}

// putRun is put for ascending keys, which takes each leaf's latch once.
func (t *tree) putRun(w *scheduler.Waiter, s *scratch, f *finger, run []writeset.Write, stamp uint64) error {
	for len(run) > 0 {
		leaf, err := t.lockLeaf(w, f, run[0].Key)
		if err == nil {
			err = t.vetLocked(&f.node)
		}
		if err != nil {
			return err
		}
		for len(run) > 0 && f.covers(run[0].Key) {
			i, found := leaf.search(run[0].Key)
			if found || !leaf.insert(i, run[0].Key, value{bytes: run[0].Value}, s.spare) {
				break
			}
			if run = run[1:]; i+1 == leaf.count() && len(run) > 0 && f.covers(run[len(run)-1].Key) {
				run = run[leaf.extend(run):]
			}
		}
		leaf.raiseStamp(stamp)
		if t.pool.Unlock(&f.node); len(run) > 0 {
			if err := t.put(w, s, f, run[0].Key, value{bytes: run[0].Value}, stamp); err != nil {
				return err
			}
			run = run[1:]
		}
	}
	return nil
}

// remove deletes key, if it is there.
func (t *tree) remove(w *scheduler.Waiter, s *scratch, key []byte, stamp uint64) error {
	f := &s.finger
	leaf, err := t.lockLeaf(w, f, key)
	if err == nil {
		err = t.vetLocked(&f.node)
	}
	if err != nil {
		return err
	}
	i, found := leaf.search(key)
	if !found {
		t.pool.UnlockUnchanged(&f.node)
		return nil
	}
	leaf.remove(i)
	leaf.raiseStamp(stamp)
	isSparse := sparse(leaf.used(), len(leaf))
	t.pool.Unlock(&f.node)
	if isSparse {
		t.merge(w, s, 0, key)
	}
	return nil
}

// split takes one step towards room for an entry in the node at a level on the way
// to route: it splits that node, or an ancestor that is in the way, or finds that
// another writer has changed things. The caller then tries again.
func (t *tree) split(w *scheduler.Waiter, s *scratch, level int, route, key []byte, valueBytes int) error {
	d := descent{level: level, heat: bufferpool.Used}
	if err := t.descend(w, route, &d); err != nil {
		return err
	}
	n := node(d.node.Bytes())
	if n.level() != level || n.fits(key, valueBytes) {
		return nil
	}
	var fresh bufferpool.Page
	if err := t.pool.New(w, t.arena, heatAt(level), &fresh); err != nil {
		return err
	}
	if d.index < 0 {
		return t.growRoot(w, &d.node, &fresh)
	}
	if locked, err := t.lock(w, &d.parent, &d.node); !locked {
		t.pool.FreeLocked(w, &fresh)
		return err
	}

	at, separator := splitPoint(n, key, s)
	parent := node(d.parent.Bytes())
	if index, found := parent.search(separator); index != d.index || found {
		err := t.reject(d.node.ID(), "has keys that its parent puts elsewhere", &d.parent, &d.node)
		t.pool.FreeLocked(w, &fresh)
		return err
	}
	if !parent.insertChild(d.index, separator, fresh.ID(), s.spare) {
		t.pool.UnlockUnchanged(&d.node)
		t.pool.UnlockUnchanged(&d.parent)
		t.pool.FreeLocked(w, &fresh)
		return t.split(w, s, level+1, route, bytes.Clone(separator), childBytes)
	}
	divide(n, fresh.Bytes(), at, s.spare)
	t.pool.Unlock(&fresh)
	t.pool.Unlock(&d.node)
	t.pool.Unlock(&d.parent)
	return nil
}

func heatAt(level int) bufferpool.Heat {
	if level == 0 {
		return bufferpool.Used
	}
	return bufferpool.Guide
}

// growRoot moves the root's entries to a fresh page, its only child, which can then split like any other.
func (t *tree) growRoot(w *scheduler.Waiter, root, fresh *bufferpool.Page) error {
	if locked, err := t.lock(w, root); !locked {
		t.pool.FreeLocked(w, fresh)
		return err
	}
	n := node(root.Bytes())
	copy(fresh.Bytes(), n)
	n.format(n.level() + 1)
	n.setFirst(fresh.ID())
	t.pool.Unlock(fresh)
	t.pool.Unlock(root)
	return nil
}

// splitPoint returns how many entries of a full node stay in it, and the
// separator. Where keys arrive in ascending order, the cut falls at the newest,
// which leaves full pages behind; else it halves the bytes.
func splitPoint(n node, key []byte, s *scratch) (at int, separator []byte) {
	count := n.count()
	at, found := n.search(key)
	ascending := !found && at > 0 && at == n.u16(offsetLastPut) && n.u16(offsetRun) >= min(3, count-1)
	if !ascending {
		at = 1
		for left, half := n.entryBytes(0), (n.used()-len(n.prefix()))/2; at < count-1 && left < half; at++ {
			left += n.entryBytes(at)
		}
	}
	switch {
	case n.level() > 0: // the entry at the cut moves up
		at = min(at, count-1)
		s.high = n.appendKey(s.high[:0], at)
		return at, s.high
	case at == count:
		s.low = n.appendKey(s.low[:0], at-1)
		return at, keys.Separator(s.low, key)
	case ascending: // the new key stays with the run that it continues
		s.high = n.appendKey(s.high[:0], at)
		return at, keys.Separator(key, s.high)
	}
	s.low, s.high = n.appendKey(s.low[:0], at-1), n.appendKey(s.high[:0], at)
	return at, keys.Separator(s.low, s.high)
}

// divide moves the entries from an index on to a new right neighbour.
func divide(left, right node, at int, spare node) {
	count := left.count()
	right.format(left.level())
	right.raiseStamp(left.stamp())
	from := at
	if left.level() > 0 {
		right.setFirst(left.child(at + 1))
		from++
	}
	right.fillFrom(left, from, count)
	if last := left.u16(offsetLastPut); last >= from && (last > at || at == count) {
		right.setU16(offsetLastPut, last-from)
		right.setU16(offsetRun, left.u16(offsetRun))
	}
	if at < count {
		copy(spare, left)
		left.fillFrom(spare, 0, at)
	}
}
