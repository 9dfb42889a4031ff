package runs

import (
	"bytes"
	"slices"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// Survey verifies every page, the order of all entries, and that a lookup finds each.
//
// A page that is lost may have held a newer version of any key between its
// neighbours. An older run's entry there is left out if a filter says that this is
// likely. With no filter to ask it is passed on, rather than lose all that range.
func (t *Tree) Survey(w *scheduler.Waiter, surveyor layout.Surveyor) error {
	s, pool := t.shape.Load(), t.crew.Pool
	var merge sorted.Merge
	var watches []*watch
	for _, m := range s.memtables {
		watches = append(watches, &watch{source: m.Walk(keys.Range{}, false, nil), memtable: m})
	}
	window := max(1, min(64, pool.Frames()/8/(1+len(s.runs))))
	for _, r := range s.runs {
		c := new(sorted.Cursor)
		if err := c.Open(w, pool, r.Tables, keys.Range{}, false, sorted.Ahead{Least: window, Most: window, Once: true}); err != nil {
			return err
		}
		watches = append(watches, &watch{source: c, cursor: c, tables: r.Tables})
	}
	for i, wa := range watches {
		wa.Surveyor, wa.pool = surveyor, pool
		wa.overOlder = slices.ContainsFunc(watches[i+1:], func(older *watch) bool { return older.memtable != nil || len(older.tables) > 0 })
		merge.Add(wa)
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
			!slices.ContainsFunc(watches[:merge.Rank()+1], func(wa *watch) bool { return wa.lostNewer(w, key) })
		if value, err = sorted.AppendValue(w, value[:0], e, &merge); err != nil {
			watches[merge.Rank()].lostValue = err
		} else if wanted {
			if err := surveyor.Entry(key, value, false); err != nil {
				return err
			}
		}
	}
}
