package btree

import (
	"bytes"
	"slices"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A survey is one walk over every page of a table.
type survey struct {
	*table
	layout.Surveyor
	w       *scheduler.Waiter
	seen    map[page.ID]uint64 // a bit for each page reached, 64 to a word
	cutOff  []damage           // inner nodes whose children could not be reached
	damaged bool
	key     []byte
	value   []byte
}

type damage struct {
	covers keys.Range
	err    error
}

// Survey verifies every page, the order of all keys, and that each page of the arena is used exactly once.
func (t *table) Survey(w *scheduler.Waiter, surveyor layout.Surveyor) error {
	s := &survey{table: t, Surveyor: surveyor, w: w, seen: map[page.ID]uint64{}}
	if err := s.walk(t.root, anyLevel, keys.Range{}); err != nil {
		return err
	}
	return s.strays()
}

const anyLevel = -1

// reach notes a pointer to a page.
func (s *survey) reach(id page.ID) error {
	bit := uint64(1) << (id % 64)
	if s.seen[id/64]&bit != 0 {
		return s.pool.Corrupt(id, "is pointed to twice")
	}
	if s.seen[id/64] |= bit; !s.pool.Map().Owns(s.arena, id) {
		return s.pool.Corrupt(id, "is pointed to, but is not one of the table's pages")
	}
	return nil
}

// copyOf returns a private copy of a page.
func (s *survey) copyOf(id page.ID) (node, error) {
	for {
		var view bufferpool.Page
		if err := s.pool.Fix(s.w, id, bufferpool.Streamed, &view); err != nil {
			return nil, err
		}
		if n := bytes.Clone(view.Bytes()); view.Valid() {
			s.pool.Forget(s.w, &view)
			return n, nil
		}
	}
}

func (s *survey) report(covers keys.Range, err error) error {
	s.damaged = true
	return s.Damage(covers.Clone(), true, err)
}

func (s *survey) walk(id page.ID, level int, covers keys.Range) error {
	var n node
	err := s.reach(id)
	if err == nil {
		n, err = s.copyOf(id)
	}
	if err == nil {
		if flaw := n.flaw(level, covers); flaw != "" {
			err = s.pool.Corrupt(id, flaw)
		}
	}
	switch {
	case err != nil && level == 0:
		return s.report(covers, err)
	case err != nil:
		s.cutOff = append(s.cutOff, damage{covers.Clone(), err})
		return nil
	case n.level() == 0:
		return s.entries(n, false)
	}

	children := make([]page.ID, n.count()+1)
	for i := range children {
		children[i] = n.child(i)
	}
	window := max(1, min(aheadAtOnce, s.pool.Frames()/16))
	for i, child := range children {
		if i%window == 0 {
			s.pool.Prefetch(s.w, bufferpool.Streamed, children[i:min(i+2*window, len(children))]...)
		}
		part := covers
		if i > 0 {
			part.Start = n.appendKey(nil, i-1)
		}
		if i < n.count() {
			part.End = n.appendKey(nil, i)
		}
		if err := s.walk(child, n.level()-1, part); err != nil {
			return err
		}
	}
	return nil
}

func (s *survey) entries(leaf node, stray bool) error {
	for i := range leaf.count() {
		s.key = leaf.appendKey(s.key[:0], i)
		data, err := s.resolve(leaf.value(i))
		if err != nil {
			err = s.report(keys.Range{Start: s.key, End: keys.AppendSuccessor(nil, s.key)}, err)
		} else {
			err = s.Entry(s.key, data, stray)
		}
		if err != nil {
			return err
		}
	}
	s.w.Pace(16)
	return nil
}

func (s *survey) resolve(v value) ([]byte, error) {
	if !v.reference {
		return v.bytes, nil
	}
	ids, err := s.blobIDs(s.w, v.bytes)
	for _, id := range ids {
		if reachErr := s.reach(id); err == nil {
			err = reachErr
		}
	}
	if err == nil {
		s.value, err = s.Resolve(s.w, v.bytes, s.value[:0])
	}
	return s.value, err
}

// strays deals with the pages that the walk did not reach. In a sound table there
// are none. Below a damaged inner node, they are leaves that can still be read.
func (s *survey) strays() error {
	var unreadable []page.ID
	reached := func(id page.ID) bool { return s.seen[id/64]>>(id%64)&1 != 0 }
	leaves := 0
	for id := range s.pool.Map().IDs(s.arena) {
		if reached(id) {
			continue
		}
		if len(s.cutOff) == 0 {
			if s.damaged {
				return nil // the blobs of a lost leaf
			}
			return s.Damage(keys.Range{}, false, s.pool.Corrupt(id, "belongs to the table, but nothing points to it"))
		}
		n, err := s.copyOf(id)
		if err != nil || page.KindOf(n) == page.Leaf && n.flaw(0, keys.Range{}) != "" {
			unreadable = append(unreadable, id)
		} else if page.KindOf(n) == page.Leaf {
			leaves++
			if err := s.entries(n, true); err != nil {
				return err
			}
		}
	}
	// Pages that the page map itself has lost cannot be counted, so they too mean a loss.
	lost := leaves == 0 || slices.ContainsFunc(unreadable, func(id page.ID) bool { return !reached(id) }) || s.arena.Incomplete()
	for _, d := range s.cutOff {
		if err := s.Damage(d.covers, lost, d.err); err != nil {
			return err
		}
	}
	return nil
}

// flaw says what is wrong with a node that should be at a level and hold keys of a range, if anything.
func (n node) flaw(level int, covers keys.Range) string {
	if page.KindOf(n) != kindAt(n.level()) || level != anyLevel && n.level() != level {
		return "is not the B-tree node that should be there"
	}
	if flaw := n.malformation(); flaw != "" {
		return flaw
	}
	if last := n.count() - 1; last >= 0 && (!covers.Contains(n.appendKey(nil, 0)) || !covers.Contains(n.appendKey(nil, last))) {
		return "has keys out of order"
	}
	return ""
}
