package scheduler

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

const (
	// ioInterval is the longest that ready tasks keep a worker from its channel.
	ioInterval = 200 * time.Microsecond
	// breathInterval is how often a busy worker lets the Go scheduler have its
	// processor. Without that, other goroutines wait 10 ms or more for a preemption.
	breathInterval = time.Millisecond
	// crowdSize is how many runnable goroutines keep a worker from sleeping in the kernel.
	crowdSize = 4
)

// What a worker is doing, as far as those who wake it must know.
const (
	awake     uint32 = iota
	parked           // nothing in flight: asleep on a Go channel, which frees its processor at once
	inKernel         // asleep on its I/O channel
	expecting        // the same, with so much in flight that a completion is near
)

// A worker is pinned, or else a roamer: see the package's comment.
type worker struct {
	sched   *Scheduler
	index   int // among both kinds
	roams   bool
	channel *iochannel.Channel
	exited  chan error

	// Only the worker itself touches these.
	self       Waiter // for work outside any task; it never parks
	ready      taskQueue
	idle       []*task
	current    *task
	born       time.Time
	turnAt     time.Duration // since born: of the last look at the channel
	breathAt   time.Duration
	registered bool
	nudged     int // the roamer that breathe last looked at

	// Others leave work here, and then call wake.
	_       [64]byte
	state   atomic.Uint32
	woken   atomic.Pointer[task]     // a stack, linked by next
	urgent  atomic.Pointer[task]     // the same, for those in a hurry
	handed  atomic.Pointer[raid0.Op] // a stack, linked by nextOp
	spawned atomic.Pointer[job]      // a stack, linked by next
	backlog atomic.Int32             // the length of handed
	load    atomic.Int32             // requests pending on the channel at the last turn
	tasks   memory.Counter           // spawned and not ended
	bell    chan struct{}
	closing sync.Mutex // keeps a late wake from a closed channel
	closed  bool
}

func (w *worker) loop() {
	for !w.sched.stopping.Load() {
		w.runUrgent()
		w.collect()
		ranTasks := w.ready.len > 0
		for n := w.ready.len; n > 0; n-- {
			w.resume(w.ready.pop())
			w.runUrgent()
			if w.channel.Queued() >= w.sched.batch {
				w.channel.Submit()
			}
			if w.now()-w.turnAt > ioInterval {
				w.collectOps()
				w.channel.Submit()
				w.poll()
			}
		}
		if evict := w.sched.evict.Load(); evict != nil && ranTasks {
			(*evict)(&w.self)
		}
		w.register()
		w.collect()
		if w.ready.len > 0 {
			w.channel.Submit()
		} else if w.crowded() {
			w.breathe()
		} else {
			w.sleep()
		}
		w.poll()
	}
}

func (w *worker) runUrgent() {
	for w.urgent.Load() != nil {
		for t := reverse(w.urgent.Swap(nil), func(t *task) **task { return &t.next }); t != nil; {
			next := t.next
			w.resume(t)
			t = next
		}
	}
}

func (w *worker) now() time.Duration { return time.Since(w.born) }

func (w *worker) poll() {
	w.channel.Poll()
	w.publishLoad()
	if w.turnAt = w.now(); w.turnAt-w.breathAt > breathInterval {
		w.breathe()
	}
}

// breathe lets goroutines have the worker's processor.
func (w *worker) breathe() {
	w.channel.Submit()
	// The runtime looks for a roamer's completions when a processor is idle, and a busy worker's never is.
	if roamers := w.sched.roamers; len(roamers) > 0 {
		if w.nudged = (w.nudged + 1) % len(roamers); roamers[w.nudged].load.Load() > 0 {
			roamers[w.nudged].wake()
		}
	}
	runtime.Gosched()
	w.turnAt = w.now()
	w.breathAt = w.turnAt
}

// crowded reports whether goroutines that the engine has woken are waiting for a
// processor. Asleep in the kernel, a pinned worker would keep its own from them.
func (w *worker) crowded() bool {
	return !w.roams && w.channel.Pending() > 0 && w.sched.runnable.Load() >= crowdSize
}

func (w *worker) publishLoad() {
	if pending := int32(w.channel.Pending()); pending != w.load.Load() {
		w.load.Store(pending)
	}
}

// collect takes in what others have left.
func (w *worker) collect() {
	if w.woken.Load() != nil {
		for t := reverse(w.woken.Swap(nil), func(t *task) **task { return &t.next }); t != nil; {
			next := t.next
			w.ready.push(t)
			t = next
		}
	}
	if w.spawned.Load() != nil {
		for j := reverse(w.spawned.Swap(nil), func(j *job) **job { return &j.next }); j != nil; j = j.next {
			w.ready.push(w.taskFor(j))
		}
	}
	w.collectOps()
}

func (w *worker) collectOps() {
	if w.handed.Load() == nil {
		return
	}
	n := int32(0)
	for op := reverse(w.handed.Swap(nil), nextOp); op != nil; op = *nextOp(op) {
		op.Push(w.channel, w.index)
		n++
	}
	w.publishLoad()
	w.backlog.Add(-n)
}

func (w *worker) register() {
	if w.registered {
		return
	}
	if memory := w.sched.memory.Load(); memory != nil {
		w.registered = true
		if err := w.channel.Register(*memory); err != nil && !w.sched.unregistered.Swap(true) {
			w.sched.logger.Info("I/O buffers are not registered", "reason", err)
		}
	}
}

// sleep submits, and waits for a completion or for wake. The state is set before
// the last look for work, and wakers look at it after leaving theirs, so one of
// the two always sees the other.
func (w *worker) sleep() {
	state := inKernel
	if pending := w.channel.Pending(); pending == 0 {
		state = parked
	} else if pending >= w.sched.batch {
		state = expecting
	}
	w.publishLoad()
	w.state.Store(state)
	switch {
	case w.woken.Load() != nil || w.urgent.Load() != nil || w.spawned.Load() != nil || w.handed.Load() != nil || w.sched.stopping.Load():
		w.channel.Submit()
	case state == parked:
		<-w.bell
		w.breathAt = w.now()
	default:
		// A roamer that has slept has let others run. A breath would put it behind them all.
		if w.channel.Wait(); w.roams && w.tasks.Load() == 0 {
			w.breathAt = w.now()
		}
	}
	w.state.Store(awake)
}

func (w *worker) wake() {
	if w.state.Load() == awake {
		return
	}
	switch w.state.Swap(awake) {
	case parked:
		select {
		case w.bell <- struct{}{}:
		default:
		}
	case inKernel, expecting:
		w.closing.Lock()
		if !w.closed {
			w.channel.Wake()
		}
		w.closing.Unlock()
	}
}

func (w *worker) shutDown() error {
	for _, t := range w.idle {
		t.stop()
	}
	w.closing.Lock()
	w.closed = true
	w.closing.Unlock()
	w.collectOps()
	return w.channel.Close()
}

// push adds item to a stack that any goroutine may add to, and its worker empties whole.
func push[T any](top *atomic.Pointer[T], item *T, link **T) {
	for {
		*link = top.Load()
		if top.CompareAndSwap(*link, item) {
			return
		}
	}
}

// reverse turns such a stack into the order of arrival.
func reverse[T any](top *T, link func(*T) **T) (first *T) {
	for top != nil {
		next := link(top)
		top, *next, first = *next, first, top
	}
	return first
}
