package wait

import (
	"context"
	"slices"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// Cond is sync.Cond for Waiters. One mutex must be held for all its methods.
type Cond struct {
	queue []ticket
	// Tickets are numbered from 1 and called in order, so one number tells every
	// Waiter whether it was signalled, or woke without cause.
	issued, called uint64
}

type ticket struct {
	waiter *scheduler.Waiter
	number uint64
}

// Wait unlocks mu, waits for Signal or Broadcast, and locks mu again.
func (c *Cond) Wait(w *scheduler.Waiter, mu *spin.Mutex) {
	_ = c.WaitContext(context.Background(), w, mu)
}

// WaitContext is Wait, but gives up when ctx ends, and returns its error.
func (c *Cond) WaitContext(ctx context.Context, w *scheduler.Waiter, mu *spin.Mutex) error {
	c.issued++
	mine := ticket{w, c.issued}
	c.queue = append(c.queue, mine)
	if ctx.Done() != nil {
		defer context.AfterFunc(ctx, w.Wake)()
	}
	for c.called < mine.number {
		if err := ctx.Err(); err != nil {
			c.queue = slices.DeleteFunc(c.queue, func(t ticket) bool { return t == mine })
			return err
		}
		mu.Unlock()
		w.Park()
		mu.Lock()
	}
	return nil
}

// Signal wakes the Waiter that has waited longest.
func (c *Cond) Signal() {
	if len(c.queue) > 0 {
		first := c.queue[0]
		c.queue, c.called = slices.Delete(c.queue, 0, 1), first.number
		first.waiter.Wake()
	}
}

// Broadcast wakes all Waiters.
func (c *Cond) Broadcast() {
	for _, t := range c.queue {
		c.called = t.number
		t.waiter.Wake()
	}
	c.queue = c.queue[:0]
}
