package runs

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/nandudb/nandu/btree"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/scheduler"
)

// State encodes the shape, in varints and strings. It needs Host.Cutting.
//
//	the ID of the sorted tables' arena, or zero if there are none
//	memtables: the B-tree's state, bytes, entries, deletions, oldest and newest commit
//	cleared ranges: start, end, commit
//	runs: level, weight, pivots, tables
//
// Each list follows its length.
func (t *Tree) State() (state []byte, arenas []*pagemap.Arena) {
	s := t.shape.Load()
	put := func(numbers ...uint64) {
		for _, n := range numbers {
			state = wire.AppendUint(state, n)
		}
	}
	if s.bytes > 0 {
		put(t.arena.ID())
		arenas = append(arenas, t.arena)
	} else {
		put(0)
	}
	put(uint64(len(s.memtables)))
	for _, m := range s.memtables {
		state, arenas = wire.AppendBytes(state, m.State()), append(arenas, m.Arena())
		put(uint64(m.bytes.Load()), uint64(m.entries.Load()), uint64(m.deletions.Load()), m.oldest.Load(), m.newest.Load())
	}
	put(uint64(len(s.cleared.list)))
	for _, c := range s.cleared.list {
		state = wire.AppendBytes(wire.AppendBytes(state, c.Start), c.End)
		put(c.seq)
	}
	put(uint64(len(s.runs)))
	for _, r := range s.runs {
		put(uint64(r.Level), uint64(r.Weight), uint64(len(r.Pivots)))
		for _, pivot := range r.Pivots {
			state = wire.AppendBytes(state, pivot)
		}
		put(uint64(len(r.Tables)))
		for _, table := range r.Tables {
			state = table.Append(state)
		}
	}
	return state, arenas
}

var errMalformed = errors.New("the description of its runs is malformed")

// Open returns the table that a State describes, as of a last commit.
func (c *Crew) Open(w *scheduler.Waiter, plan Plan, state []byte, last layout.Seq) (*Tree, error) {
	r := wire.NewReader(state)
	arenaID := r.Uint()
	memtables, err := c.readMemtables(r)
	if err != nil {
		return nil, err
	}
	cleared, runs := readClearings(r), readRuns(r)
	if !r.Finished() || len(memtables) == 0 {
		return nil, errMalformed
	}
	arena := c.Pool.Map().Arena(arenaID)
	if arenaID == 0 {
		arena = c.Pool.Map().NewArena()
	} else if arena == nil {
		return nil, errors.New("the page map holds none of its pages")
	}
	t := c.newTree(plan, arena)
	if err := t.claimPages(w, runs); err != nil {
		return nil, err
	}
	t.change(w, func(s *shape) { s.memtables, s.cleared, s.runs = memtables, newClearings(cleared), runs })
	newest := t.shape.Load().newestCommit()
	if newest > last { // upkeep would wait for that commit for ever
		return nil, errors.New("it holds a commit that is newer than the checkpoint")
	}
	t.lastDeletion.Store(newest)
	c.enlist(w, t)
	return t, nil
}

func (c *Crew) readMemtables(r *wire.Reader) (memtables []*memtable, _ error) {
	for range r.Count() {
		versions, err := btree.OpenVersions(c.Pool, r.Bytes(math.MaxUint8))
		if err != nil {
			return nil, err
		}
		m := &memtable{Versions: versions, restored: true}
		m.bytes.Store(int64(r.UintUpTo(math.MaxInt >> 8)))
		m.entries.Store(int64(r.UintUpTo(math.MaxInt >> 8)))
		m.deletions.Store(int64(r.UintUpTo(math.MaxInt >> 8)))
		m.oldest.Store(r.Uint())
		m.newest.Store(r.Uint())
		memtables = append(memtables, m)
	}
	return memtables, nil
}

func readClearings(r *wire.Reader) (cleared []clearing) {
	for range r.Count() {
		bounds := keys.Range{Start: r.Bytes(keys.MaxKeyBytes + 1), End: r.Bytes(keys.MaxKeyBytes + 1)}
		cleared = append(cleared, clearing{bounds.Clone(), r.Uint()})
	}
	if !slices.IsSortedFunc(cleared, func(a, b clearing) int { return cmp.Compare(a.seq, b.seq) }) {
		r.Fail()
	}
	return cleared
}

func readRuns(r *wire.Reader) (runs []Run) {
	for range r.Count() {
		run := Run{Level: r.UintUpTo(layout.MaxLevels - 1), Weight: int64(r.UintUpTo(math.MaxInt >> 8))}
		for range r.Count() {
			run.Pivots = append(run.Pivots, bytes.Clone(r.Bytes(keys.MaxKeyBytes)))
		}
		for n := r.Count(); n > 0 && r.OK(); n-- {
			table := sorted.ReadTable(r)
			if last := len(run.Tables) - 1; last >= 0 && bytes.Compare(run.Tables[last].Last, table.First) >= 0 {
				r.Fail()
			}
			run.Tables = append(run.Tables, table)
		}
		if !slices.IsSortedFunc(run.Pivots, bytes.Compare) {
			r.Fail()
		}
		runs = append(runs, run)
	}
	return runs
}

// claimPages sees to it that the arena holds each page of the runs, for one table only, and frees all others.
func (t *Tree) claimPages(w *scheduler.Waiter, runs []Run) error {
	type extent struct{ first, end page.ID }
	var extents []extent
	var missing int64
	pool := t.crew.Pool
	for _, r := range runs {
		for _, table := range r.Tables {
			for first, n := range table.Extents() {
				extents, missing = append(extents, extent{first, first + page.ID(n)}), missing+int64(n)
			}
		}
	}
	slices.SortFunc(extents, func(a, b extent) int { return cmp.Compare(a.end, b.end) })
	for id := range pool.Map().IDs(t.arena) {
		i, _ := slices.BinarySearchFunc(extents, id+1, func(e extent, end page.ID) int { return cmp.Compare(e.end, end) })
		if i < len(extents) && extents[i].first <= id {
			missing--
		} else if err := pool.Free(w, id); err != nil {
			return err
		}
	}
	if missing > 0 && !t.arena.Incomplete() { // which only a salvage lets pass
		return errors.New("some pages of its sorted tables are not in the page map, or are in two tables")
	}
	for _, r := range runs {
		for _, table := range r.Tables {
			table.Measure(pool)
		}
	}
	return nil
}
