package scheduler

import (
	"context"
	"slices"

	"github.com/nandudb/nandu/internal/spin"
)

// Cond is sync.Cond for Waiters. One mutex must be held for all its methods.
type Cond struct {
	waiters []*Waiter
}

// Wait unlocks mu, waits for Signal or Broadcast, and locks mu again.
func (c *Cond) Wait(w *Waiter, mu *spin.Mutex) { _ = c.WaitContext(context.Background(), w, mu) }

// WaitContext is Wait, but gives up when ctx ends, and returns its error.
func (c *Cond) WaitContext(ctx context.Context, w *Waiter, mu *spin.Mutex) error {
	w.signalled.Store(false)
	c.waiters = append(c.waiters, w)
	mu.Unlock()
	if ctx.Done() != nil {
		defer context.AfterFunc(ctx, w.Wake)()
	}
	for !w.signalled.Load() && ctx.Err() == nil {
		w.Park()
	}
	mu.Lock()
	if w.signalled.Load() {
		return nil
	}
	c.waiters = slices.DeleteFunc(c.waiters, func(other *Waiter) bool { return other == w })
	return ctx.Err()
}

// Signal wakes the Waiter that has waited longest.
func (c *Cond) Signal() {
	if len(c.waiters) > 0 {
		w := c.waiters[0]
		c.waiters = slices.Delete(c.waiters, 0, 1)
		w.signalled.Store(true)
		w.Wake()
	}
}

// Broadcast wakes all Waiters.
func (c *Cond) Broadcast() {
	for _, w := range c.waiters {
		w.signalled.Store(true)
		w.Wake()
	}
	c.waiters = c.waiters[:0]
}
