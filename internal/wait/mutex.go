package wait

import (
	"context"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// Mutex is a lock that may be held while waiting. The zero value is unlocked.
type Mutex struct {
	locked  atomic.Bool
	waiting atomic.Int32

	mu       spin.Mutex
	unlocked Cond
}

// Lock takes the lock.
func (m *Mutex) Lock(w *scheduler.Waiter) { _ = m.LockContext(context.Background(), w) }

// LockContext takes the lock, unless ctx ends while it waits.
func (m *Mutex) LockContext(ctx context.Context, w *scheduler.Waiter) error {
	if spin.Until(spin.Briefly, m.tryLock) {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting.Add(1)
	defer m.waiting.Add(-1)
	for m.locked.Swap(true) {
		if err := m.unlocked.WaitContext(ctx, w, &m.mu); err != nil {
			return err
		}
	}
	return nil
}

func (m *Mutex) tryLock() bool { return !m.locked.Load() && !m.locked.Swap(true) }

// Unlock frees the lock.
func (m *Mutex) Unlock() {
	m.locked.Store(false)
	if m.waiting.Load() > 0 {
		m.mu.Lock()
		m.unlocked.Signal()
		m.mu.Unlock()
	}
}
