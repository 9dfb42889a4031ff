package runs

import (
	"bytes"
	"encoding/binary"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// find answers a query from the first memtable or table that can, among those with anything after a commit.
func (t *Tree) find(w *scheduler.Waiter, s *shape, q *sorted.Query, from layout.Seq) error {
	for _, m := range s.memtables {
		if !m.empty() && m.newest.Load() >= from {
			if err := m.Get(w, q); err != nil || q.Found {
				return err
			}
		}
	}
	for i := range s.runs {
		if table := s.runs[i].Tables.Around(q.Key); table != nil && table.Newest >= from {
			if err := table.Get(w, t.crew.Pool, q); err != nil || q.Found {
				return err
			}
		}
	}
	return nil
}

// get also returns the commit that left the key so, or zero if it is forgotten.
func (t *Tree) get(w *scheduler.Waiter, asOf layout.Seq, key, dst []byte) ([]byte, bool, layout.Seq, error) {
	defer t.crew.gate.enter(w).leave()
	s, q := t.shape.Load(), sorted.NewQuery(key, asOf, dst)
	cleared := s.cleared.last(key, asOf)
	if err := t.find(w, s, &q, 0); err != nil || !q.Found || q.Deleted || q.Seq < cleared {
		return dst, false, max(q.Seq, cleared), err
	}
	return q.Value, true, q.Seq, nil
}

// Peek returns the newest value.
func (t *Tree) Peek(w *scheduler.Waiter, key, dst []byte) ([]byte, bool, layout.Seq, error) {
	return t.get(w, layout.Unknown, key, dst)
}

// Get appends the value that key had as of a commit.
func (t *Tree) Get(w *scheduler.Waiter, asOf layout.Seq, key, dst []byte) ([]byte, bool, error) {
	value, found, _, err := t.get(w, asOf, key, dst)
	return value, found, err
}

// A scan's reference to a large value is its commit and its key, since a merge may move it.
func appendReference(dst []byte, asOf layout.Seq, key []byte) []byte {
	return append(binary.LittleEndian.AppendUint64(dst, asOf), key...)
}

// Resolve looks up the key of a reference.
func (t *Tree) Resolve(w *scheduler.Waiter, reference, dst []byte) ([]byte, error) {
	value, found, err := t.Get(w, binary.LittleEndian.Uint64(reference), reference[8:], dst)
	if err == nil && !found {
		err = t.crew.Pool.Corrupt(0, "of a sorted table has a key that a lookup does not find")
	}
	return value, err
}

// Prefetch starts to read each key's blocks, down to the first that a filter vouches for.
func (t *Tree) Prefetch(w *scheduler.Waiter, wanted *layout.Batch) {
	defer t.crew.gate.enter(w).leave()
	s := t.shape.Load()
	inMemory := shape{memtables: s.memtables}
	for i := range wanted.Len() {
		q := sorted.NewQuery(wanted.Key(i), layout.Unknown, nil)
		if q.NoValue = true; t.find(w, &inMemory, &q, 0) != nil || q.Found {
			continue
		}
		for j := range s.runs {
			if table := s.runs[j].Tables.Around(q.Key); table != nil && table.Prefetch(w, t.crew.Pool, &q) {
				break
			}
		}
	}
}

// Changed reads only the memtables and tables that hold anything so new.
func (t *Tree) Changed(w *scheduler.Waiter, since layout.Seq, r keys.Range) (bool, error) {
	defer t.crew.gate.enter(w).leave()
	s := t.shape.Load()
	if s.cleared.touchAfter(r, since) {
		return true, nil
	}
	if n := len(r.Start); len(r.End) == n+1 && r.End[n] == 0 && bytes.HasPrefix(r.End, r.Start) { // one key
		q := sorted.NewQuery(r.Start, layout.Unknown, nil)
		q.NoValue = true
		err := t.find(w, s, &q, since+1)
		return q.Seq > since, err
	}
	src := takeSources()
	defer src.release()
	if err := src.open(w, t, s, r, false, since+1); err != nil {
		return false, err
	}
	for {
		if e, err := src.Next(w); e == nil || e.Seq > since {
			return e != nil, err
		}
	}
}
