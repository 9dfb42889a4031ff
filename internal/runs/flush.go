package runs

import (
	"slices"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/scheduler"
)

// flushDue is the flusher's work. Flushes free memory, so they give way to nothing.
func (t *Tree) flushDue(w *scheduler.Waiter) {
	if t.interrupted() != nil || t.paused() {
		return
	}
	err := t.rotate(w, func(s *shape) bool { return t.due(s) || s.sweepsMemtable() })
	if err == nil && len(t.shape.Load().memtables) == 1 {
		return
	}
	if err == nil {
		err = t.flushOld(w, t.interrupted)
	}
	if t.settle("a flush", err); err == nil && t.due(t.shape.Load()) {
		t.wake(t.flusher)
	}
}

// flushOld flushes the memtables that no longer take commits, oldest first.
func (t *Tree) flushOld(w *scheduler.Waiter, stop func() error) error {
	t.flushing.Lock(w)
	defer t.flushing.Unlock()
	for _, m := range slices.Backward(t.shape.Load().memtables[1:]) {
		if err := t.flush(w, m, stop); err != nil {
			return err
		}
		t.wake(t.tender)
	}
	return nil
}

func (t *Tree) flush(w *scheduler.Waiter, m *memtable, stop func() error) error {
	c := t.crew
	c.gate.drain(w) // commits may still be adding to it
	c.Cutting.Lock(w)
	format := t.policy.Format(append([]Run{{}}, t.shape.Load().runs...), 0)
	c.Cutting.Unlock()

	r := t.newRewriter(w, 0, format, stop)
	defer r.release()
	r.sources.start(keys.Range{}, false)
	r.sources.addMemtable(m)
	tables, err := r.finish(w, r.copy(w, m.flushedBytes(), false))
	if err != nil {
		return err
	}
	t.change(w, func(s *shape) {
		if s.memtables = s.memtables[:len(s.memtables)-1]; len(tables) > 0 {
			s.runs = slices.Insert(s.runs, 0, Run{Tables: tables, Weight: 1})
		}
	})
	c.unsaved.Store(true)
	c.gate.drain(w)
	c.dropMemtable(w, m)
	c.OnFree()
	return nil
}
