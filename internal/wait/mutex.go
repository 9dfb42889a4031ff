package wait

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// patience is how long a waiter lets others take the lock first.
const patience = 100 * time.Millisecond

// Mutex is a lock that may be held while waiting. The zero value is unlocked.
//
// Whoever is running may take it ahead of those who wait, which keeps a busy lock
// fast. So that none starves, it is handed to those whose patience has run out.
type Mutex struct {
	locked  atomic.Bool
	waiting atomic.Int32

	mu       spin.Mutex
	unlocked Cond
	handed   Cond // whoever is signalled holds the lock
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
	for began := time.Now(); m.locked.Swap(true); {
		if time.Since(began) > patience {
			return m.handed.WaitContext(ctx, w, &m.mu)
		}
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
		if len(m.handed.queue) == 0 {
			m.unlocked.Signal()
		} else if m.tryLock() { // or else the new holder will come here too
			m.handed.Signal()
		}
		m.mu.Unlock()
	}
}
