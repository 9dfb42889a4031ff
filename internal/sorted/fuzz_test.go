package sorted_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pooltest"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/scheduler"
)

// newest is the commit of the first version of each key.
const newest = 20

// A fuzzRig holds two tables of the same entries: one with a filter and an index page, and one without.
type fuzzRig struct {
	w      *scheduler.Waiter
	pool   *bufferpool.Pool
	tables sorted.Tables
	keys   [][]byte
}

func newFuzzRig(f testing.TB) *fuzzRig {
	base := pooltest.New(f, 1, 8<<20)
	r := &fuzzRig{w: base.Scheduler.NewWaiter(), pool: base.Pool}
	for i := range 40 {
		r.keys = append(r.keys, fmt.Appendf(nil, "key%02d", i))
	}
	for _, filter := range []bool{true, false} {
		out := r.pool.NewExtentWriter(r.pool.Map().NewArena(), 0, func(pages int64) error { return r.pool.Ledger().Reserve(pages, ledger.ToStore) })
		writer := sorted.NewWriter(r.pool, out, sorted.Options{Floor: 10, Filter: filter, Heat: bufferpool.Used})
		for i, key := range r.keys {
			for version := range 1 + i%3 {
				e := sorted.Entry{Key: key, Seq: uint64(newest - version), Deleted: i%7 == 0}
				if !e.Deleted {
					e.Value = make([]byte, []int{0, 20, 300, 20, 20, 100, 20, 20, 20, 20, 20, 20, 10_000}[i%13])
				}
				must(f, writer.Add(r.w, &e, nil))
			}
		}
		tables, err := writer.Finish(r.w)
		must(f, err)
		r.tables = append(r.tables, tables...)
	}
	return r
}

// read takes a table through lookups and walks, and reports whether all succeeded. They may fail only with ErrCorrupt.
func (r *fuzzRig) read(t *testing.T, table *sorted.Table) bool {
	var failures []error
	var value []byte
	for i, key := range r.keys {
		q := sorted.NewQuery(key, uint64(newest-i%4), value[:0])
		table.Prefetch(r.w, r.pool, &q)
		failures, value = append(failures, table.Get(r.w, r.pool, &q)), q.Value
	}
	var c sorted.Cursor
	for i, bounds := range []keys.Range{{}, {}, {Start: r.keys[13], End: r.keys[26]}, {Start: r.keys[13], End: r.keys[26]}} {
		reverse := i%2 == 1
		err := c.Open(r.w, r.pool, sorted.Tables{table}, bounds, reverse, sorted.Ahead{Least: 2, Most: 8})
		// A walk forwards goes on past damage, as a survey does.
		for failures = append(failures, err); err == nil || !reverse; failures = append(failures, err) {
			var e *sorted.Entry
			if e, err = c.Next(r.w); e == nil && err == nil {
				break
			}
			if err == nil && i == 0 && e.Seq == newest {
				err = c.CheckIndex(r.w)
			}
			if err == nil {
				value, err = sorted.AppendValue(r.w, value[:0], e, &c)
			}
		}
	}
	failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil })
	for _, err := range failures {
		if !errors.Is(err, fault.ErrCorrupt) {
			t.Error(err)
		}
	}
	return len(failures) == 0
}

func (r *fuzzRig) change(t *testing.T, id page.ID, change func([]byte)) {
	var view bufferpool.Page
	if err := r.pool.Fix(r.w, id, bufferpool.Used, &view); err != nil {
		t.Fatal(err)
	}
	change(view.Bytes()) // in place, since nothing else runs
}

func idsOf(table *sorted.Table) (ids []page.ID) {
	for first, n := range table.Extents() {
		for i := range page.ID(n) {
			ids = append(ids, first+i)
		}
	}
	return ids
}

func FuzzPage(f *testing.F) {
	fuzzing.Seed(f, 100)
	r := newFuzzRig(f)
	f.Fuzz(func(t *testing.T, choice uint16, script []byte) {
		fuzzing.BoundMemory(t, 8<<20)
		table := r.tables[choice%2]
		ids := idsOf(table)
		id := ids[int(choice/2)%len(ids)]
		var sound []byte
		r.change(t, id, func(p []byte) {
			sound = bytes.Clone(p)
			fuzzing.Edit(p[page.HeaderBytes-2:], script)
		})
		defer r.change(t, id, func(p []byte) { copy(p, sound) })
		if !r.read(t, table) && len(script) == 0 {
			t.Error("a sound table cannot be read")
		}
	})
}

func FuzzDescription(f *testing.F) {
	fuzzing.Seed(f, 100)
	r := newFuzzRig(f)
	f.Fuzz(func(t *testing.T, choice uint16, script []byte) {
		fuzzing.BoundMemory(t, 8<<20)
		description := r.tables[choice%2].Append(nil)
		fuzzing.Edit(description, script)
		fields := wire.NewReader(description)
		table, pages := sorted.ReadTable(fields), 0
		for _, n := range table.Extents() {
			pages += n
		}
		// Its owner refuses a table that has more pages than the page map.
		if read := fields.Finished() && pages < 100 && r.read(t, table); !read && len(script) == 0 {
			t.Error("a sound table cannot be read")
		}
	})
}
