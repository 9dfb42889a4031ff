package wait

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// A Chore is background work that runs when asked, one run at a time, and costs
// nothing in between.
type Chore struct {
	sched  *scheduler.Scheduler
	run    func(*scheduler.Waiter)
	wanted atomic.Bool

	mu               spin.Mutex
	running, stopped bool
	ended            Cond
}

// NewChore returns a chore that is not running.
func NewChore(s *scheduler.Scheduler, run func(*scheduler.Waiter)) *Chore {
	return &Chore{sched: s, run: run}
}

// Kick sees to it that a run starts after this call. It never waits.
func (c *Chore) Kick() {
	if c.wanted.Load() || c.wanted.Swap(true) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.running && !c.stopped {
		c.running = true
		c.sched.Background(c.loop)
	}
}

func (c *Chore) loop(w *scheduler.Waiter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for !c.stopped && c.wanted.Swap(false) {
		c.mu.Unlock()
		c.run(w)
		w.Yield()
		c.mu.Lock()
	}
	c.running = false
	c.ended.Broadcast()
}

// Active reports whether a run is under way, or has been asked for.
func (c *Chore) Active() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.running || c.wanted.Load() && !c.stopped
}

// Stop waits for the current run, and lets no other start.
func (c *Chore) Stop(w *scheduler.Waiter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.stopped = true; c.running; {
		c.ended.Wait(w, &c.mu)
	}
}
