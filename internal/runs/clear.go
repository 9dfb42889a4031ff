package runs

import (
	"slices"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// A clearing hides the entries of a range that are older than a commit. It stays
// in the shape until no table or memtable may hold one. Every read looks through
// all clearings, so they are kept few: a range with few keys is deleted key by
// key, and so is any range while the list is long.
type clearing struct {
	keys.Range
	seq layout.Seq
}

const (
	// fewKeys in a range are deleted one by one.
	fewKeys = 128
	// From sweepClearings on, tables are rewritten just to be rid of them.
	sweepClearings = 16
	// From manyClearings on, a commit counts on deleting key by key, and from twice that it does.
	manyClearings = 64
)

type clearings []clearing

// last returns the last commit up to asOf that cleared a key, or zero.
func (cs clearings) last(key []byte, asOf layout.Seq) layout.Seq {
	for _, c := range slices.Backward(cs) {
		if c.seq <= asOf && c.Contains(key) {
			return c.seq
		}
	}
	return 0
}

// touchAfter reports whether a commit after since cleared part of a range.
func (cs clearings) touchAfter(r keys.Range, since layout.Seq) bool {
	return slices.ContainsFunc(cs, func(c clearing) bool {
		return c.seq > since && keys.Below(c.Start, r.End) && keys.Below(r.Start, c.End)
	})
}

// pending reports whether a table may hold entries that a clearing up to some commit hides.
func (cs clearings) pending(table *sorted.Table, upTo layout.Seq) bool {
	return slices.ContainsFunc(cs, func(c clearing) bool { return table.Floor < c.seq && c.seq <= upTo && table.Overlaps(c.Range) })
}

// cover reports whether a clearing up to some commit hides all that a table holds.
func (cs clearings) cover(table *sorted.Table, upTo layout.Seq) bool {
	return slices.ContainsFunc(cs, func(c clearing) bool { return table.Newest < c.seq && c.seq <= upTo && table.Within(c.Range) })
}

// eachFew passes the keys of a range, but those that a commit writes, to visit, as deletions. With a limit, it
// passes nothing and reports false if they are more than a few, are hard to find among deletions, or cannot be read.
func (t *Tree) eachFew(w *scheduler.Waiter, changes *writeset.Set, r keys.Range, limited bool, visit func(*writeset.Set) error) (bool, error) {
	var scan layout.Scan
	var found writeset.Set
	idleSteps := 0
	for scan.Start(r, false, fewKeys+1); !scan.Done; w.Pace(8) {
		if err := t.Fill(w, layout.Unknown, &scan); err != nil && !limited {
			return false, err
		} else if err != nil {
			return false, nil
		}
		if scan.Len() == 0 && !scan.Done {
			idleSteps++
		}
		for i := range scan.Len() {
			if !changes.Writes(scan.Key(i)) {
				found.Add(scan.Key(i), nil, true)
			}
		}
		if limited && (found.Len() > fewKeys || scan.Steps > fewKeys || idleSteps > 1) {
			return false, nil
		}
		if found.Len() > fewKeys || scan.Done {
			if err := visit(&found); err != nil {
				return false, err
			}
			found.Reset()
		}
	}
	return true, nil
}

// prepareClearing reads what clear will, and returns the pages that it may dirty. listed clearings will precede it.
func (t *Tree) prepareClearing(w *scheduler.Waiter, m *memtable, changes *writeset.Set, r keys.Range, listed int) (pages int64, _ error) {
	_, err := t.eachFew(w, changes, r, listed < manyClearings, func(deletions *writeset.Set) error {
		more, err := t.prepareWrites(w, m, deletions)
		pages += more
		return err
	})
	return pages, err
}

// clear deletes a range, for a commit beside which no other is applied.
func (t *Tree) clear(w *scheduler.Waiter, seq layout.Seq, changes *writeset.Set, r keys.Range) error {
	limited := len(t.shape.Load().cleared) < 2*manyClearings
	if done, err := t.eachFew(w, changes, r, limited, func(deletions *writeset.Set) error { return t.add(w, seq, deletions) }); done || err != nil {
		return err
	}
	t.change(w, func(s *shape) { s.cleared = append(s.cleared, clearing{r.Clone(), seq}) })
	raise(&t.lastDeletion, seq)
	t.wake(t.tender)
	return nil
}

// shed drops the tables that are wholly hidden from every snapshot, and then the clearings that hide nothing more.
func (t *Tree) shed(w *scheduler.Waiter, oldest layout.Seq) error {
	if len(t.shape.Load().cleared) == 0 {
		return nil
	}
	var dropped sorted.Tables
	t.change(w, func(s *shape) {
		for i := range s.runs {
			if r := &s.runs[i]; !r.Busy {
				r.Tables = slices.DeleteFunc(slices.Clone(r.Tables), func(table *sorted.Table) bool {
					hidden := s.cleared.cover(table, oldest)
					if hidden {
						dropped = append(dropped, table)
					}
					return hidden
				})
			}
		}
		s.cleared = slices.DeleteFunc(s.cleared, func(c clearing) bool { return c.seq <= oldest && !s.mayHold(c) })
	})
	return t.free(w, dropped)
}

// mayHold reports whether a clearing may still hide anything.
func (s *shape) mayHold(c clearing) bool {
	return s.memtablePrecedes(c.seq) || slices.ContainsFunc(s.runs, func(r Run) bool {
		return slices.ContainsFunc(r.Tables.Overlapping(c.Range), func(table *sorted.Table) bool { return table.Floor < c.seq })
	})
}

func (s *shape) memtablePrecedes(seq layout.Seq) bool {
	return slices.ContainsFunc(s.memtables, func(m *memtable) bool { return m.oldest.Load() < seq })
}

// sweepJob returns a job that rewrites a run's tables without what is cleared, or nil.
func (s *shape) sweepJob(oldest layout.Seq) *Job {
	for i, r := range s.runs {
		job := &Job{Target: i}
		for _, table := range r.Tables {
			if !r.Busy && s.cleared.pending(table, oldest) {
				job.Also = append(job.Also, table)
			}
		}
		if len(job.Also) > 0 {
			return job
		}
	}
	return nil
}
