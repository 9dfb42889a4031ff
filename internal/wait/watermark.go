package wait

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// A Watermark is a number that only rises, and that Waiters can wait to see
// reach a level. The zero value stands at zero.
type Watermark struct {
	level   atomic.Uint64
	failure atomic.Pointer[error]
	waiting atomic.Int32

	mu      spin.Mutex
	waiters []levelWaiter
}

type levelWaiter struct {
	*scheduler.Waiter
	level uint64
}

// Load returns the level.
func (m *Watermark) Load() uint64 { return m.level.Load() }

// Awaited reports whether anyone is waiting for a higher level.
func (m *Watermark) Awaited() bool { return m.waiting.Load() > 0 }

// Wait returns nil once the level is reached, or the error with which the mark failed short of it.
func (m *Watermark) Wait(w *scheduler.Waiter, level uint64) error {
	for enlisted := false; m.level.Load() < level; enlisted = true {
		if err := m.failure.Load(); err != nil {
			return *err
		}
		if enlisted {
			w.Park()
			continue
		}
		m.mu.Lock()
		m.waiters = append(m.waiters, levelWaiter{w, level})
		m.waiting.Add(1)
		m.mu.Unlock()
	}
	return nil
}

// Raise lifts the mark to level, if it is lower.
func (m *Watermark) Raise(level uint64) {
	for {
		old := m.level.Load()
		if old >= level {
			return
		}
		if m.level.CompareAndSwap(old, level) {
			break
		}
	}
	if m.waiting.Load() > 0 {
		m.wakeUpTo(level)
	}
}

// Fail ends every wait, now and later, for a level not yet reached. The first error sticks.
func (m *Watermark) Fail(err error) {
	m.failure.CompareAndSwap(nil, &err)
	m.wakeUpTo(^uint64(0))
}

func (m *Watermark) wakeUpTo(level uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	kept := m.waiters[:0]
	for _, w := range m.waiters {
		if w.level <= level {
			w.Wake()
		} else {
			kept = append(kept, w)
		}
	}
	m.waiters = kept
	m.waiting.Store(int32(len(kept)))
}
