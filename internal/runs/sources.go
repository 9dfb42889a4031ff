package runs

import (
	"slices"
	"sync"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// sources is a merge, and cursors for it that are used again.
type sources struct {
	sorted.Merge
	bounds    keys.Range
	reverse   bool
	memtables []sorted.Source
	tables    []*sorted.Cursor
	// The numbers of those in use.
	memtablesUsed, tablesUsed int
}

var spareSources = sync.Pool{New: func() any { return new(sources) }}

func takeSources() *sources { return spareSources.Get().(*sources) }

func (src *sources) release() { spareSources.Put(src) }

// start begins an empty merge of a copy of a range.
func (src *sources) start(r keys.Range, reverse bool) {
	src.Reset(reverse)
	src.bounds.Start, src.bounds.End = append(src.bounds.Start[:0], r.Start...), append(src.bounds.End[:0], r.End...)
	src.reverse, src.memtablesUsed, src.tablesUsed = reverse, 0, 0
}

func (src *sources) addMemtable(m *memtable) {
	if src.memtablesUsed == len(src.memtables) {
		src.memtables = append(src.memtables, nil)
	}
	c := m.Walk(src.bounds, src.reverse, src.memtables[src.memtablesUsed])
	src.memtables[src.memtablesUsed] = c
	src.memtablesUsed++
	src.Add(c)
}

// addTables starts their first reads, so that those of all sources overlap.
func (src *sources) addTables(w *scheduler.Waiter, t *Tree, tables sorted.Tables, ahead sorted.Ahead) error {
	if src.tablesUsed == len(src.tables) {
		src.tables = append(src.tables, new(sorted.Cursor))
	}
	c := src.tables[src.tablesUsed]
	src.tablesUsed++
	src.Add(c)
	return c.Open(w, t.crew.Pool, tables, src.bounds, src.reverse, ahead)
}

// open merges a range of those memtables and runs of a shape that have anything from a commit on.
func (src *sources) open(w *scheduler.Waiter, t *Tree, s *shape, r keys.Range, reverse bool, from layout.Seq) error {
	const shortScanBytes, mostAheadBytes = 24 << 10, 2 << 20
	src.start(r, reverse)
	pool := t.crew.Pool
	most := int64(min(mostAheadBytes/pool.PageBytes(), pool.Frames()/16))
	for _, m := range s.memtables {
		if !m.empty() && m.newest.Load() >= from {
			src.addMemtable(m)
		}
	}
	for i := range s.runs {
		tables := s.runs[i].Tables.Overlapping(r)
		if from > 0 {
			tables = newFrom(tables, from)
		}
		if len(tables) == 0 {
			continue
		}
		// Each run is read in proportion to its size.
		share := func(blocks int64) int { return int(1 + blocks*s.runs[i].Bytes/(s.bytes+1)) }
		if err := src.addTables(w, t, tables, sorted.Ahead{Least: share(int64(shortScanBytes / pool.PageBytes())), Most: share(most)}); err != nil {
			return err
		}
	}
	return nil
}

func newFrom(tables sorted.Tables, from layout.Seq) sorted.Tables {
	isOld := func(table *sorted.Table) bool { return table.Newest < from }
	if first := slices.IndexFunc(tables, func(table *sorted.Table) bool { return !isOld(table) }); first >= 0 {
		return slices.DeleteFunc(slices.Clone(tables[first:]), isOld)
	}
	return nil
}
