package scheduler

import (
	"runtime"

	"github.com/nandudb/nandu/internal/link"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

// maxDirectCallers is how many goroutines may be waiting in the engine if the next
// is to make a blocking call of its own. A few are served sooner that way than by
// waking a worker. With more, each such call keeps a processor from the others.
const maxDirectCallers = 4

// Start begins op without waiting. Its Done is called on a worker, and must not wait.
func (w *Waiter) Start(op *raid0.Op) {
	if w.worker != nil {
		op.Push(w.worker.channel, w.shard)
		return
	}
	worker := w.sched.workerForIO()
	backlog := worker.backlog.Add(1)
	push(&worker.handed, op, nextOp(op))
	// A worker that expects a completion will find the op then, with others. The log cannot wait for that.
	if worker.state.Load() != expecting || op.Kind == iochannel.WriteSync || int(backlog) >= w.sched.batch {
		worker.wake()
	}
}

func nextOp(op *raid0.Op) **raid0.Op { return link.Next(op) }

// workerForIO fills one worker's channel before it wakes another, since large
// batches are what make I/O cheap. It prefers a worker that has no tasks to run.
func (s *Scheduler) workerForIO() *worker {
	var best *worker
	var bestLoad int32
	for _, w := range s.onDuty() {
		load := w.load.Load() + w.backlog.Load()
		if w.tasks.Load() > 0 {
			load += channelDepth
		}
		if load < channelDepth {
			return w
		}
		if best == nil || load < bestLoad {
			best, bestLoad = w, load
		}
	}
	return best
}

// Do carries out op and waits for it. It overwrites op.Done.
func (w *Waiter) Do(op *raid0.Op) error {
	if w.TryDirect(op) {
		return op.Err
	}
	if w.finish == nil {
		w.finish = func(*raid0.Op) {
			w.opDone.Store(true)
			w.Wake()
		}
	}
	op.Done = w.finish
	w.opDone.Store(false)
	w.Start(op)
	for !w.opDone.Load() {
		w.Park()
	}
	return op.Err
}

// Transfer reads or writes one buffer, and waits for that.
func (w *Waiter) Transfer(kind iochannel.Op, a *raid0.Array, offset int64, buf []byte) error {
	w.op.Set(kind, a, offset, buf)
	return w.Do(&w.op)
}

// TryDirect carries out op with blocking calls, if the caller is a goroutine and
// few others are waiting, and reports whether it did. It does not call op.Done.
func (w *Waiter) TryDirect(op *raid0.Op) bool {
	s := w.sched
	// The portable backend would only pass the call to another goroutine.
	if w.worker != nil || s.backend != iochannel.Portable && !w.uncrowded() {
		return false
	}
	s.waiting.Add(1)
	_ = op.Run(w.shard) // the result is in op.Err
	s.waiting.Add(-1)
	return true
}

// uncrowded reports whether few goroutines want the engine.
//
// A short blocking call keeps its processor. With one on each, any number of
// goroutines may be waiting to run, and the engine would never see them. So now and
// then a caller lets them run first, and meanwhile counts as a crowd: they hand
// their reads to a worker and park, and the worker does not sleep on their processor.
func (w *Waiter) uncrowded() bool {
	const lookInterval = 16
	s := w.sched
	if s.waiting.Load() >= maxDirectCallers {
		return false
	}
	if w.directCalls++; w.directCalls%lookInterval != 0 || w.hurried {
		return true
	}
	s.waiting.Add(maxDirectCallers)
	s.runnable.Add(crowdSize)
	runtime.Gosched()
	s.runnable.Add(-crowdSize)
	return s.waiting.Add(-maxDirectCallers) < maxDirectCallers
}
