package scheduler

import (
	"errors"
	"fmt"
	"iter"
	"runtime/debug"
)

// A job is a function waiting for, or running on, a coroutine.
type job struct {
	run  func(*Waiter) error
	end  func(error)
	user bool // a panic is the job's result, and not the engine's fault
	next *job
}

// A task is a coroutine that runs one job after another. The runtime requires
// that it be made, resumed and stopped under one thread lock, or none: its worker's.
type task struct {
	waiter Waiter
	job    *job
	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
	next   *task
}

func (w *worker) taskFor(j *job) *task {
	var t *task
	if n := len(w.idle); n > 0 {
		t, w.idle = w.idle[n-1], w.idle[:n-1]
	} else {
		t = &task{}
		t.waiter = Waiter{sched: w.sched, worker: w, task: t, shard: w.index}
		t.resume, t.stop = iter.Pull(t.main)
	}
	t.job = j
	return t
}

func (w *worker) resume(t *task) {
	w.current = t
	t.resume()
	w.current = nil
}

func (t *task) main(yield func(struct{}) bool) {
	t.yield = yield
	for w := t.waiter.worker; ; {
		t.runJob()
		if w.idle = append(w.idle, t); !yield(struct{}{}) {
			return
		}
	}
}

func (t *task) runJob() {
	j, returned := t.job, false
	err := errGoexit
	defer func() {
		if !returned && !j.user {
			return
		}
		t.job = nil
		t.waiter.worker.tasks.Add(-1)
		j.end(err)
		t.waiter.sched.allTasksEnded.Done()
		if !returned {
			// A Goexit that ran to its end would spread to the worker. The
			// coroutine stays here instead, and is never resumed.
			t.yield(struct{}{})
		}
	}()
	j.call(&t.waiter, &err)
	returned = true
}

var errGoexit = errors.New("task called runtime.Goexit")

// call runs the job, and recovers a user's panic. It returns unless the job calls
// Goexit, which goes on even if a deferred function panics and that is recovered.
func (j *job) call(w *Waiter, err *error) {
	if j.user {
		defer func() {
			switch value := recover().(type) {
			case nil:
			case error:
				*err = fmt.Errorf("task panicked: %w\n%s", value, debug.Stack())
			default:
				*err = fmt.Errorf("task panicked: %v\n%s", value, debug.Stack())
			}
		}()
	}
	*err = j.run(w)
}

// taskQueue is a first-in, first-out list threaded through its tasks.
type taskQueue struct {
	head, tail *task
	len        int
}

func (q *taskQueue) push(t *task) {
	t.next = nil
	if q.tail == nil {
		q.head = t
	} else {
		q.tail.next = t
	}
	q.tail = t
	q.len++
}

func (q *taskQueue) pop() *task {
	t := q.head
	if q.head = t.next; q.head == nil {
		q.tail = nil
	}
	q.len--
	return t
}
