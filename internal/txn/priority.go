package txn

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// patientAttempts is how often Update tries before it asks for priority.
	patientAttempts = 4
	minLease        = 2 * time.Millisecond
)

// priority lets one transaction run while no other commits, so that it cannot
// conflict. It is a lease, not a lock: the holder runs the caller's code, which
// may itself be waiting for a commit. A holder that overruns gets a longer lease next time.
type priority struct {
	holder  atomic.Pointer[Tx]
	waiting atomic.Int32

	mu       spin.Mutex
	expires  time.Time
	released wait.Cond
}

// await returns when nobody holds priority. With a lease, it then gives it to tx.
func (p *priority) await(ctx context.Context, w *scheduler.Waiter, tx *Tx, lease time.Duration) error {
	// If another has spun in vain, the holder is slow, or is not running.
	if lease == 0 && spin.Until(spin.Briefly, func() bool { return p.holder.Load() == nil || p.waiting.Load() > 0 }) && p.holder.Load() == nil {
		return nil
	}
	p.waiting.Add(1)
	defer p.waiting.Add(-1)
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.holder.Load() != nil && time.Now().Before(p.expires) {
		limited, cancel := context.WithDeadline(ctx, p.expires)
		_ = p.released.WaitContext(limited, w, &p.mu)
		if cancel(); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	p.holder.Store(nil)
	if lease > 0 {
		p.holder.Store(tx)
		p.expires = time.Now().Add(lease)
	}
	return nil
}

// bars reports whether a transaction other than tx holds priority.
func (p *priority) bars(tx *Tx) bool {
	holder := p.holder.Load()
	return holder != nil && holder != tx
}

func (p *priority) release(tx *Tx) {
	if p.holder.Load() != tx {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.holder.CompareAndSwap(tx, nil) {
		p.released.Broadcast()
	}
}

// takePriority gives tx priority, and waits for the commits that were already under way.
func (m *Manager) takePriority(tx *Tx, lease time.Duration) error {
	w := tx.session.w
	if err := m.priority.await(tx.ctx, w, tx, lease); err != nil {
		return err
	}
	if err := m.order.LockContext(tx.ctx, w); err != nil {
		return err
	}
	last := m.lastSeq
	m.order.Unlock()
	return m.applied.Wait(w, last)
}
