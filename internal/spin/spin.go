// Package spin waits for moments without giving up the processor.
//
// A goroutine that parks goes to the back of its run queue, and a worker that
// parks needs two thread switches to go on. Either can take a thousand times as
// long as the wait itself, and if the waiter has a place in commit order, all
// commits behind it wait too. sync.Mutex does not help: it never spins while
// other goroutines are runnable, which under load they always are.
package spin

import (
	"sync"
	"time"
)

// Briefly is about as long as parking and waking take on an idle machine.
const Briefly = 30 * time.Microsecond

// Until polls done for at most some time, and reports whether it came true.
func Until(patience time.Duration, done func() bool) bool {
	for range 64 {
		if done() {
			return true
		}
	}
	for began := time.Now(); time.Since(began) < patience; {
		for range 64 {
			if done() {
				return true
			}
		}
	}
	return false
}

// Mutex is a sync.Mutex for short critical sections, which spins before it parks.
type Mutex struct{ mu sync.Mutex }

// Lock takes the lock.
func (m *Mutex) Lock() {
	if !m.mu.TryLock() && !Until(Briefly, m.mu.TryLock) {
		m.mu.Lock()
	}
}

// Unlock frees the lock.
func (m *Mutex) Unlock() { m.mu.Unlock() }
