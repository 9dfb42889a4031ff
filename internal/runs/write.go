package runs

import (
	"cmp"
	"slices"

	"github.com/nandudb/nandu/btree"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// entryOverheadBytes is about what an entry takes in a sorted table beyond its key and value.
	entryOverheadBytes = 10
	// maxMemtables bounds those that a lookup searches. The first grows on if the others wait for their flush.
	maxMemtables = 4
)

// Prepare holds the writer back as far as merges are behind, and reads nothing of the sorted tables unless it clears a range.
func (t *Tree) Prepare(w *scheduler.Waiter, changes *writeset.Set) (layout.Cost, error) {
	if err := t.admit(w, changes); err != nil {
		return layout.Cost{}, err
	}
	if t.due(t.shape.Load()) {
		if err := t.rotate(w, t.due); err != nil {
			return layout.Cost{}, err
		}
	}
	defer t.crew.gate.enter(w).leave()
	s := t.shape.Load()
	pages, err := t.prepareWrites(w, s.memtables[0], changes)
	if err != nil {
		return layout.Cost{}, err
	}
	more, err := t.prepareClearing(w, s, changes)
	return layout.Cost{Pages: pages + more}, err
}

func (t *Tree) prepareWrites(w *scheduler.Waiter, m *memtable, writes *writeset.Set) (pages int64, _ error) {
	if m.restored { // its pages may not have been read yet
		for write := range writes.All() {
			q := sorted.NewQuery(write.Key, layout.Unknown, nil)
			q.NoValue = true
			if err := m.Get(w, &q); err != nil {
				return 0, err
			}
		}
	}
	return m.Cost(writes), nil
}

// Apply adds to the first memtable. The history is the older versions, and is always kept.
func (t *Tree) Apply(w *scheduler.Waiter, seq layout.Seq, changes *writeset.Set, _ bool) error {
	defer t.crew.gate.enter(w).leave()
	clearings, err := t.clear(w, seq, changes)
	if err == nil {
		err = t.add(w, seq, changes)
	}
	if err != nil || len(clearings) == 0 {
		return err
	}
	// They come last, or Peek would miss a key that the commit stores again.
	t.change(w, func(s *shape) { s.cleared = newClearings(slices.Concat(s.cleared.list, clearings)) })
	raise(&t.lastDeletion, seq)
	t.wake(t.tender)
	return nil
}

// add needs the gate.
func (t *Tree) add(w *scheduler.Waiter, seq layout.Seq, changes *writeset.Set) error {
	if changes.Len() == 0 {
		return nil
	}
	s := t.shape.Load()
	m := s.memtables[0]
	m.note(seq)
	if err := m.Add(w, seq, changes); err != nil {
		return err
	}
	t.added.Add(uint64(changes.Bytes()))
	m.bytes.Add(changes.Bytes())
	entries, deletions := m.entries.Add(int64(changes.Len())), int64(changes.Deletions())
	if deletions > 0 {
		m.deletions.Add(deletions)
		raise(&t.lastDeletion, seq)
		if t.purgeAt.Load() == 0 && s.mostlyStale() {
			t.wake(t.tender)
		}
	}
	if entries%16 < int64(changes.Len()) || changes.Bytes() >= 4<<10 {
		t.keepFree()
	}
	if t.due(s) {
		t.wake(t.flusher)
	}
	return nil
}

// fullness is 1 for a memtable that is due for its flush.
func (t *Tree) fullness(m *memtable) float64 {
	if t.memtableBytes > 0 {
		return float64(max(m.bytes.Load(), m.entries.Load())) / float64(t.memtableBytes)
	}
	return float64(m.Arena().Pages()-1) / float64(t.crew.memtablePages)
}

// due reports whether a new memtable should take over.
func (t *Tree) due(s *shape) bool {
	if len(s.memtables) == 0 || len(s.memtables) >= maxMemtables || s.memtables[0].empty() {
		return false
	}
	own := t.fullness(s.memtables[0])
	if own >= 1 || t.memtableBytes > 0 {
		return own >= 1
	}
	// Of the tables that share the budget, one that has at least the average gives way.
	trees := *t.crew.trees.Load()
	if own*float64(len(trees)) < 1 {
		return false
	}
	sum, squares := 0.0, 0.0
	for _, other := range trees {
		if memtables := other.shape.Load().memtables; other.memtableBytes == 0 && len(memtables) > 0 {
			f := other.fullness(memtables[0])
			sum, squares = sum+f, squares+f*f
		}
	}
	return sum >= 1 && (own*sum >= squares/2 || sum >= 1.5)
}

// rotate starts a new memtable if that is wanted, and has the others flushed.
func (t *Tree) rotate(w *scheduler.Waiter, wanted func(*shape) bool) error {
	t.rotating.Lock(w)
	defer t.rotating.Unlock()
	if !wanted(t.shape.Load()) {
		return nil
	}
	versions, err := btree.NewVersions(w, t.crew.Pool)
	if err != nil {
		return cmp.Or(t.crew.Brake.Err(), err)
	}
	t.change(w, func(s *shape) { s.memtables = append([]*memtable{newMemtable(versions)}, s.memtables...) })
	t.wake(t.flusher)
	return nil
}
