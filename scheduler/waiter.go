package scheduler

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/raid0"
)

// timeSlice is how long a task that never waits runs before Pace yields.
const timeSlice = 250 * time.Microsecond

// The states of a Waiter.
const (
	running  uint32 = iota
	notified        // the next Park returns at once
	parkedGoroutine
	parkedTask
)

// A Waiter stands for the task or goroutine that is running engine code. It
// belongs to that one, which must pass it to everything that may wait; only
// Wake may be called by others.
//
// A task may call the engine through an entry meant for goroutines, and so come
// to hold a goroutine's Waiter. Parking that would stop the worker that has to
// wake it. So before it waits, a goroutine's Waiter looks whether its thread is
// a worker's, and if so yields that worker's current task.
type Waiter struct {
	sched       *Scheduler
	worker      *worker // nil for a goroutine's Waiter
	task        *task   // nil for a goroutine's, and for a worker's own
	shard       int
	hurried     bool
	directCalls uint32
	work        int // since Pace last read the clock

	state  atomic.Uint32
	host   *task // the task to resume, while parkedTask
	bell   chan struct{}
	queued bool // for a place; guarded by places.mu

	op     raid0.Op
	opDone atomic.Bool
	finish func(*raid0.Op)
}

// NewWaiter returns a Waiter for goroutines to use, one at a time.
func (s *Scheduler) NewWaiter() *Waiter {
	shard := 2*len(s.pinned) + int(s.waitersMade.Add(1)%uint32(s.waiterShards))
	return &Waiter{sched: s, shard: shard, bell: make(chan struct{}, 1)}
}

// Shard returns a small number that Waiters running at the same time seldom
// share: an index for counters and free lists.
func (w *Waiter) Shard() int { return w.shard }

// Park waits for Wake. It may return without cause: call it in a loop on a condition.
func (w *Waiter) Park() {
	if w.host = w.hostTask(); w.host != nil {
		if w.state.CompareAndSwap(running, parkedTask) {
			w.host.yield(struct{}{})
		}
	} else if w.state.CompareAndSwap(running, parkedGoroutine) {
		w.sched.waiting.Add(1)
		<-w.bell
		w.sched.waiting.Add(-1)
		w.sched.runnable.Add(-1)
	}
	w.state.Swap(running)
}

// Wake ends the current Park, or else the next. A late call does no harm.
func (w *Waiter) Wake() {
	switch w.state.Swap(notified) {
	case parkedGoroutine:
		w.sched.runnable.Add(1)
		w.bell <- struct{}{}
	case parkedTask:
		t := w.host
		worker := t.waiter.worker
		if w.hurried {
			push(&worker.urgent, t, &t.next)
		} else {
			push(&worker.woken, t, &t.next)
		}
		worker.wake()
	}
}

// Yield lets other tasks, or other goroutines, run.
func (w *Waiter) Yield() {
	if t := w.hostTask(); t != nil {
		t.waiter.worker.ready.push(t)
		t.yield(struct{}{})
	} else {
		runtime.Gosched()
	}
}

// Pace counts work, in units of about one cached lookup, and yields if a task
// has had its share. Loops that may run long without waiting call it.
func (w *Waiter) Pace(work int) {
	if w.work += work; w.work >= 32 {
		w.pace()
	}
}

func (w *Waiter) pace() {
	w.work = 0
	if t := w.hostTask(); t != nil && !w.hurried && t.waiter.worker.now()-t.waiter.worker.turnAt > timeSlice {
		w.Yield()
	}
}

// Backoff is the pause before another try at something that is held briefly: a
// spin at first, and then a yield, in case the holder needs this thread.
func (w *Waiter) Backoff(tries int) {
	if tries >= 64 {
		w.Yield()
		return
	}
	for range 32 << min(tries, 4) {
		w.state.Load()
	}
}

// Hurry says whether others are waiting for the caller. While so, Pace does not
// yield, and a task that is woken runs ahead of those that are ready.
func (w *Waiter) Hurry(hurried bool) { w.hurried = hurried }

// Sleep waits for a time.
func (w *Waiter) Sleep(d time.Duration) {
	var over atomic.Bool
	time.AfterFunc(d, func() {
		over.Store(true)
		w.Wake()
	})
	for !over.Load() {
		w.Park()
	}
}
