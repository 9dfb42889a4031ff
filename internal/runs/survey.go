package runs

import (
	"bytes"
	"slices"

	"github.com/nandudb/nandu/btree"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// Survey verifies every page, the order of all entries, and that a lookup finds each.
//
// A page that is lost may have held a newer version of any key between its
// neighbours. Older runs' entries there may be out of date, and are left out.
func (t *Tree) Survey(w *scheduler.Waiter, surveyor layout.Surveyor) error {
	s, pool := t.shape.Load(), t.crew.Pool
	var merge sorted.Merge
	var watches []*watch
	for _, m := range s.memtables {
		c := new(btree.VersionCursor)
		c.Open(m.Versions, keys.Range{}, false)
		watches = append(watches, &watch{source: c, memtable: m})
	}
	window := max(1, min(64, pool.Frames()/8/(1+len(s.runs))))
	for _, r := range s.runs {
		c := new(sorted.Cursor)
		if err := c.Open(w, pool, r.Tables, keys.Range{}, false, sorted.Ahead{Least: window, Most: window, Once: true}); err != nil {
			return err
		}
		watches = append(watches, &watch{source: c, tables: c})
	}
	for _, watch := range watches {
		watch.Surveyor = surveyor
		merge.Add(watch)
	}

	var key, value []byte
	for first := true; ; first = false {
		e, err := merge.Next(w)
		if e == nil {
			return err
		}
		isNew := first || !bytes.Equal(e.Key, key)
		key = append(key[:0], e.Key...)
		wanted := isNew && !e.Deleted && e.Seq >= s.cleared.last(key, layout.Unknown) &&
			!slices.ContainsFunc(watches[:merge.Rank()+1], func(watch *watch) bool { return watch.lost(key) })
		if value, err = sorted.AppendValue(w, value[:0], e, &merge); err != nil {
			err = watches[merge.Rank()].loseValue(key, wanted, err)
		} else if wanted {
			err = surveyor.Entry(key, value, false)
		}
		if err != nil {
			return err
		}
	}
}

// A watch is a source that reports damage, and goes on past it.
type watch struct {
	layout.Surveyor
	source interface {
		sorted.Source
		Corrupt(reason string) error
	}
	memtable *memtable      // one of these is set
	tables   *sorted.Cursor // the same as source

	begun, damaged bool
	key            []byte
	seq            layout.Seq
	holes          []keys.Range
	reported       string // the last fault, which the next entries may well meet again
}

func (wa *watch) NextPiece(w *scheduler.Waiter) ([]byte, error) { return wa.source.NextPiece(w) }

// lost reports whether a key, at which the merge stands, lies in a hole.
func (wa *watch) lost(key []byte) bool {
	wa.holes = slices.DeleteFunc(wa.holes, func(hole keys.Range) bool { return !keys.Below(key, hole.End) })
	return slices.ContainsFunc(wa.holes, func(hole keys.Range) bool { return hole.Contains(key) })
}

func (wa *watch) report(covers keys.Range, lost bool, err error) error {
	wa.damaged = true
	if !lost && err.Error() == wa.reported {
		return nil
	}
	wa.reported = err.Error()
	return wa.Damage(covers.Clone(), lost, err)
}

func (wa *watch) loseValue(key []byte, wanted bool, err error) error {
	return wa.report(keys.Range{Start: key, End: keys.AppendSuccessor(nil, key)}, wanted, err)
}

// Next returns only the surveyor's errors.
func (wa *watch) Next(w *scheduler.Waiter) (*sorted.Entry, error) {
	var faults []error
	for {
		e, err := wa.source.Next(w)
		if err == nil && e != nil && wa.begun {
			if order := bytes.Compare(e.Key, wa.key); order < 0 || order == 0 && e.Seq >= wa.seq {
				err = wa.source.Corrupt("has keys out of order")
			}
		}
		if err == nil {
			return e, wa.arrive(w, e, faults)
		}
		if len(faults) == 0 || faults[len(faults)-1].Error() != err.Error() {
			faults = append(faults, err)
		}
	}
}

// arrive follows a step to an entry, or to the end, past some faults.
func (wa *watch) arrive(w *scheduler.Waiter, e *sorted.Entry, faults []error) error {
	if len(faults) > 0 {
		var hole keys.Range
		if wa.begun {
			hole.Start = keys.AppendSuccessor(nil, wa.key)
		}
		if e != nil { // its newest version may have been there
			hole.End = keys.AppendSuccessor(nil, e.Key)
		}
		wa.holes = append(wa.holes, hole)
		for _, fault := range faults {
			if err := wa.report(hole, true, fault); err != nil {
				return err
			}
		}
	}
	if e == nil {
		if wa.memtable != nil && !wa.damaged {
			if err := wa.memtable.Verify(w); err != nil {
				return wa.report(keys.Range{}, false, err)
			}
		}
		return nil
	}
	isNew := !wa.begun || !bytes.Equal(e.Key, wa.key)
	wa.begun, wa.key, wa.seq = true, append(wa.key[:0], e.Key...), e.Seq
	if wa.tables != nil && isNew && len(faults) == 0 {
		if err := wa.tables.CheckIndex(w); err != nil {
			return wa.report(wa.tables.Table().Range(), false, err)
		}
	}
	return nil
}
