package runs

import (
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/fault"
)

// A failure keeps background work from being tried again until a commit asks for that, and then not at once.
type failure struct {
	err     error
	retryAt time.Time
	retried atomic.Bool
}

// interrupted returns why background work should stop for good, if it should.
func (t *Tree) interrupted() error {
	if t.stopped.Load() {
		return fault.ErrClosed
	}
	return t.crew.Brake.Err()
}

// paused reports whether a failure has yet to be retried.
func (t *Tree) paused() bool {
	f := t.failure.Load()
	return f != nil && !f.retried.Load()
}

// settle notes how some background work ended.
func (t *Tree) settle(what string, err error) {
	const pause = 100 * time.Millisecond
	if err == nil {
		if f := t.failure.Load(); f != nil && f.retried.Load() {
			t.failure.CompareAndSwap(f, nil)
		}
	} else if t.interrupted() == nil {
		if t.failure.Swap(&failure{err: err, retryAt: time.Now().Add(pause)}) == nil {
			t.crew.Logger.Warn(what+" failed", "reason", err)
		}
	}
}

func (t *Tree) retry(f *failure) {
	if time.Now().After(f.retryAt) && !f.retried.Swap(true) {
		t.wake(t.flusher)
		t.wake(t.tender)
	}
}
