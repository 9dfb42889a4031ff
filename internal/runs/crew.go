package runs

import (
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// pollInterval is how often those look who wait for background work to end.
const pollInterval = 500 * time.Microsecond

// A Host is the database around some trees.
type Host struct {
	Scheduler *scheduler.Scheduler
	Pool      *bufferpool.Pool
	Brake     *fault.Brake
	Logger    *slog.Logger
	// Cutting is held by a checkpoint from when it asks for the tables' states until it has made its cut.
	Cutting *wait.Mutex
	// Compactions is the number of merges that run at once, or zero to adapt it.
	Compactions int

	// Oldest returns a commit before which no snapshot lies, now or later.
	Oldest func() layout.Seq
	// Reserve sets aside disk space for a merge, and may write a checkpoint to free some.
	Reserve func(w *scheduler.Waiter, pages int64) error
	// Busy reports whether a caller is in the engine just now, and Closing whether Close is waiting for them.
	Busy, Closing func() bool
	// SpareBytes returns how much disk space merges may count on, beyond what their trees keep free.
	SpareBytes func() int64
	// OnFree is called when pages have been freed, and OnAwait when Crew.Collect should be. Neither may wait.
	OnFree, OnAwait func()
}

// A Crew does the background work of all trees of a database, which share its budgets.
type Crew struct {
	Host
	memtablePages int64
	gate          gate
	trees         atomic.Pointer[[]*Tree] // replaced under Cutting
	started       atomic.Bool

	unsaved atomic.Bool  // a shape has changed since the last cut
	flushed atomic.Int64 // pages of the memtables that have gone since then

	mu            spin.Mutex
	merging       int // parts of jobs
	turns, served uint64
	freed         wait.Cond
}

// NewCrew returns a crew that does nothing until Start.
func NewCrew(host Host) *Crew {
	c := &Crew{Host: host, memtablePages: int64(max(4, host.Pool.Frames()/5))}
	c.gate.shards = make([]gateShard, host.Scheduler.Shards())
	c.trees.Store(new([]*Tree))
	return c
}

func (c *Crew) enlist(w *scheduler.Waiter, t *Tree) {
	c.Cutting.Lock(w)
	defer c.Cutting.Unlock()
	trees := append(slices.Clone(*c.trees.Load()), t)
	c.trees.Store(&trees)
}

// Start follows recovery.
func (c *Crew) Start() {
	c.started.Store(true)
	for _, t := range *c.trees.Load() {
		t.flusher.Kick()
		t.tender.Kick()
	}
}

// Stop ends all background work, and waits for that. What is half done is done again after the next Open.
func (c *Crew) Stop(w *scheduler.Waiter) {
	c.started.Store(false)
	for _, t := range *c.trees.Load() {
		t.stopped.Store(true)
	}
	for _, t := range *c.trees.Load() {
		t.stop(w)
	}
}

// Unsaved reports whether a flush or a merge has ended since the last cut.
func (c *Crew) Unsaved() bool { return c.unsaved.Load() }

// Cut is called under Cutting as a checkpoint begins. Call its result once that is durable.
func (c *Crew) Cut() (published func()) {
	c.unsaved.Store(false)
	pages := c.flushed.Swap(0)
	return func() { c.Pool.Ledger().Pledge(-pages) }
}

// dropMemtable frees a memtable that the shape no longer has. Until a checkpoint
// has followed, a recovery would need its pages again, to replay the log.
func (c *Crew) dropMemtable(w *scheduler.Waiter, m *memtable) {
	c.flushed.Add(m.Arena().Pages())
	c.Pool.Ledger().Pledge(m.Arena().Pages())
	c.Pool.Drop(w, m.Arena())
}

// Collect wakes the trees that waited for the snapshots before oldest to end. It
// returns the least commit that another waits for them to reach, or zero.
func (c *Crew) Collect(oldest layout.Seq) (next layout.Seq) {
	for _, t := range *c.trees.Load() {
		if awaited := t.awaited.Load(); awaited > oldest && (next == 0 || awaited < next) {
			next = awaited
		} else if awaited != 0 && awaited <= oldest && t.awaited.CompareAndSwap(awaited, 0) {
			t.wake(t.tender)
		}
	}
	return next
}

// Laden reports whether some table's memtables are too full to be stored for little.
func (c *Crew) Laden() bool {
	return slices.ContainsFunc(*c.trees.Load(), func(t *Tree) bool { return t.unflushed() > 0.4 })
}

// places returns how many parts may be merged at once: one while others want the
// machine and nothing is behind, and more as either changes.
func (c *Crew) places(pressure float64) int {
	if c.Compactions > 0 || !c.Busy() {
		return c.mostPlaces()
	}
	return min(1+int(pressure*float64(c.Scheduler.Workers())), c.mostPlaces())
}

// mostPlaces gives each worker a merge to run while another waits for the device.
func (c *Crew) mostPlaces() int {
	if c.Compactions > 0 {
		return c.Compactions
	}
	return 2 * c.Scheduler.Workers()
}

// takePlace serves its callers in turn, so a long merge starves no other.
func (c *Crew) takePlace(w *scheduler.Waiter, pressure func() float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	turn := c.turns
	for c.turns++; turn != c.served || c.merging >= c.places(pressure()); {
		c.freed.Wait(w, &c.mu)
	}
	c.merging++
	c.served++
	c.freed.Broadcast()
}

func (c *Crew) leavePlace() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.merging--
	c.freed.Broadcast()
}

// giveWay pauses a merge that is in no hurry, for up to as long as it has just worked, if others want the machine.
func (c *Crew) giveWay(w *scheduler.Waiter, pressure float64, worked time.Duration) {
	if c.Compactions == 0 && pressure < slowingPressure && c.Busy() {
		w.Sleep(time.Duration((1 - pressure/slowingPressure) * float64(min(worked, 2*time.Millisecond))))
	}
}
