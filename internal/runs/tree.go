package runs

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/nandudb/nandu/btree"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// A Tree is the contents of one table. Its methods are those of layout.Table.
type Tree struct {
	crew          *Crew
	policy        Policy
	memtableBytes int64          // zero to share the crew's budget
	arena         *pagemap.Arena // of all sorted tables
	shape         atomic.Pointer[shape]

	lastRunID uint64 // under Host.Cutting

	tender, flusher *wait.Chore
	flushing        wait.Mutex
	rotating        wait.Mutex
	jobs            atomic.Int32 // that are running
	holders         atomic.Int32 // full merges that wait for the runs to be left alone
	purging         atomic.Bool
	stopped         atomic.Bool
	failure         atomic.Pointer[failure] // of the last flush or job, if it failed
	awaited         atomic.Uint64           // a commit that snapshots must reach for upkeep to go on
	purgeAt         atomic.Uint64           // the commit up to which a purge is to remove what is stale
	// A full merge has removed what was deleted up to one commit. The other is at or after the last deletion.
	reclaimedUpTo, lastDeletion atomic.Uint64
	// The pages that the pool keeps free for the tree's merges, and for its State.
	headroom, statePages atomic.Int64

	throttle throttle
	added    atomic.Uint64
	traffic  [layout.MaxLevels]struct{ read, written atomic.Uint64 }
}

// A Plan is what a table's settings come to.
type Plan struct {
	Policy Policy
	// MemtableBytes is zero for a table that shares the crew's budget.
	MemtableBytes int64
}

// MemtableBytes returns about how much a flush writes, in a table with some settings.
func (c *Crew) MemtableBytes(s layout.Settings) int64 {
	return cmp.Or(s.MemtableBytes, c.memtablePages*int64(c.Pool.PageBytes())*5/8)
}

// newTree returns a tree that has yet to be given a shape, and to be enlisted.
func (c *Crew) newTree(plan Plan, arena *pagemap.Arena) *Tree {
	t := &Tree{crew: c, policy: plan.Policy, memtableBytes: plan.MemtableBytes, arena: arena}
	t.shape.Store(new(shape))
	t.tender, t.flusher = wait.NewChore(c.Scheduler, t.tend), wait.NewChore(c.Scheduler, t.flushDue)
	return t
}

// Create returns an empty table.
func (c *Crew) Create(w *scheduler.Waiter, plan Plan) (*Tree, error) {
	return c.create(w, plan, nil, nil)
}

// create returns a table of some runs, whose pages are in an arena.
func (c *Crew) create(w *scheduler.Waiter, plan Plan, arena *pagemap.Arena, runs []Run) (*Tree, error) {
	versions, err := btree.NewVersions(w, c.Pool)
	if err != nil {
		return nil, err
	}
	if arena == nil {
		arena = c.Pool.Map().NewArena()
	}
	t := c.newTree(plan, arena)
	t.change(w, func(s *shape) { s.memtables, s.runs = []*memtable{newMemtable(versions)}, runs })
	c.enlist(w, t)
	return t, nil
}

// stop ends the tree's flushes and merges, and waits for that.
func (t *Tree) stop(w *scheduler.Waiter) {
	t.stopped.Store(true)
	t.tender.Stop(w)
	t.flusher.Stop(w)
	for t.jobs.Load() > 0 {
		w.Sleep(pollInterval)
	}
}

// Drop frees all that the table holds.
func (t *Tree) Drop(w *scheduler.Waiter) {
	c := t.crew
	t.stop(w)
	c.Cutting.Lock(w)
	last := t.shape.Swap(new(shape))
	trees := slices.DeleteFunc(slices.Clone(*c.trees.Load()), func(other *Tree) bool { return other == t })
	c.trees.Store(&trees)
	c.Cutting.Unlock()
	t.keepFree()
	c.gate.drain(w)
	for _, m := range last.memtables {
		c.dropMemtable(w, m)
	}
	c.Pool.Drop(w, t.arena)
}

// keepFree has the pool refuse commits while there is still room to flush and to
// merge, without which a full disk could not be relieved by deleting, and to store the state.
func (t *Tree) keepFree() {
	s := t.shape.Load()
	unflushed := int64(0)
	for _, m := range s.memtables {
		unflushed += m.flushedBytes()
	}
	bytes := unflushed + min(unflushed+s.bytes, unflushed+s.backlog.UpperBytes+2*partTables*s.tableBytes)
	pool := t.crew.Pool
	pages, statePages := bytes/int64(pool.PageBytes()), s.stateBytes*5/4/int64(pool.PageBytes())
	pool.Ledger().KeepFree(pages - t.headroom.Swap(pages))
	pool.Ledger().Pledge(statePages - t.statePages.Swap(statePages))
}

// Stats describes the levels.
func (t *Tree) Stats() layout.Stats {
	s := t.shape.Load()
	stats := layout.Stats{BytesAdded: t.added.Load(), BacklogBytes: s.backlog.Bytes, Delay: t.throttle.total(), Merging: t.working()}
	for _, m := range s.memtables {
		stats.MemtableBytes += m.bytes.Load()
	}
	levels := make([]layout.LevelStats, layout.MaxLevels)
	for _, r := range s.runs {
		level := &levels[min(r.Level, len(levels)-1)]
		level.Runs, level.Tables, level.SizeBytes = level.Runs+min(1, len(r.Tables)), level.Tables+len(r.Tables), level.SizeBytes+r.Bytes
		level.SpeedBytes += r.speedBytes
	}
	for i := range levels {
		levels[i].BytesRead, levels[i].BytesWritten = t.traffic[i].read.Load(), t.traffic[i].written.Load()
		if i == 0 || levels[i] != (layout.LevelStats{}) {
			stats.Levels = levels[:i+1]
		}
	}
	return stats
}

// working reports whether a flush or a merge is running or about to. Each asks
// for the next before it ends, so a second look misses no hand-over between them.
func (t *Tree) working() bool {
	for range 2 {
		if t.flusher.Active() || t.tender.Active() || t.jobs.Load() > 0 {
			return true
		}
	}
	return false
}
