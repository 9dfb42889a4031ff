package runs

import (
	"slices"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// From sweepClearings on, tables are rewritten just to be rid of them.
const sweepClearings = 16

// shed drops the tables that are wholly hidden from every snapshot, and then the
// clearings that hide nothing more. It needs no space, and fails only if writing has stopped.
func (t *Tree) shed(w *scheduler.Waiter, oldest layout.Seq) error {
	if list := t.shape.Load().cleared.list; len(list) == 0 || list[0].seq > oldest {
		return nil
	}
	var dropped sorted.Tables
	t.change(w, func(s *shape) {
		for i := range s.runs {
			if r := &s.runs[i]; !r.Busy {
				hidden := s.cleared.among(r.Tables, oldest, clearing.hidesAll)
				r.replace(hidden, nil)
				dropped = append(dropped, hidden...)
			}
		}
		needed := slices.DeleteFunc(slices.Clone(s.cleared.list), func(c clearing) bool { return c.seq <= oldest && !s.needs(c) })
		if len(needed) < len(s.cleared.list) {
			s.cleared = newClearings(needed)
		}
	})
	return t.free(w, dropped)
}

// needs reports whether a clearing may still hide anything.
func (s *shape) needs(c clearing) bool {
	return s.memtablePrecedes(c.seq) || slices.ContainsFunc(s.runs, func(r Run) bool {
		return slices.ContainsFunc(r.Tables.Overlapping(c.Range), c.mayHide)
	})
}

func (s *shape) memtablePrecedes(seq layout.Seq) bool {
	return slices.ContainsFunc(s.memtables, func(m *memtable) bool { return m.oldest.Load() < seq })
}

// sweepJob returns a job that rewrites a run's tables without what is cleared, or nil if none is due.
func (s *shape) sweepJob(oldest layout.Seq) *Job {
	if len(s.cleared.list) < sweepClearings {
		return nil
	}
	for i, r := range s.runs {
		if r.Busy {
			continue
		}
		if tables := s.cleared.among(r.Tables, oldest, clearing.mayHide); len(tables) > 0 {
			return &Job{Target: i, Also: tables}
		}
	}
	return nil
}

// sweepsMemtable reports whether the first memtable should be flushed early, since it keeps many clearings listed.
func (s *shape) sweepsMemtable() bool {
	list := s.cleared.list
	return len(list) >= sweepClearings && len(s.memtables) == 1 && s.memtablePrecedes(list[sweepClearings-1].seq)
}
