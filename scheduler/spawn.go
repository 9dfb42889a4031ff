package scheduler

import (
	"slices"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/spin"
)

// places bounds the tasks that Go has started and that have not ended.
type places struct {
	mu    spin.Mutex
	limit int32
	taken atomic.Int32 // changed under mu; above limit when tasks have started tasks
	queue []*Waiter    // for a place, oldest first
}

// awaitTurn waits in the queue until a task's end calls the caller up. It needs mu.
func (p *places) awaitTurn(w *Waiter) {
	p.queue = append(p.queue, w)
	for w.queued = true; w.queued; p.mu.Lock() {
		p.mu.Unlock()
		w.Park()
	}
}

// free gives up a place, and calls up the Waiter that has waited longest.
func (p *places) free() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.taken.Add(-1); len(p.queue) > 0 {
		w := p.queue[0]
		p.queue, w.queued = slices.Delete(p.queue, 0, 1), false
		w.Wake()
	}
}

// Go runs fn as a task, and then end with its error or panic. It waits for a
// free place, unless the caller is itself a task: if every place were held by a
// task waiting for another, none would come free. end must not wait.
func (s *Scheduler) Go(w *Waiter, fn func(*Waiter) error, end func(error)) {
	p := &s.places
	p.mu.Lock()
	for p.taken.Load() >= p.limit && w.hostTask() == nil {
		p.awaitTurn(w)
	}
	p.taken.Add(1)
	p.mu.Unlock()
	s.spawnUser(fn, end)
}

// TryGo is Go, but returns an error in place of waiting.
func (s *Scheduler) TryGo(fn func(*Waiter) error, end func(error)) error {
	p := &s.places
	p.mu.Lock()
	if p.taken.Load() >= p.limit {
		p.mu.Unlock()
		return fault.ErrBusy
	}
	p.taken.Add(1)
	p.mu.Unlock()
	s.spawnUser(fn, end)
	return nil
}

func (s *Scheduler) spawnUser(fn func(*Waiter) error, end func(error)) {
	hosts.userTasks.Add(1)
	s.spawn(s.pinned, &job{run: fn, user: true, end: func(err error) {
		hosts.userTasks.Add(-1)
		s.places.free()
		end(err)
	}})
}

// Background runs the engine's own work as a task, which needs no place.
func (s *Scheduler) Background(fn func(*Waiter)) {
	s.spawn(s.onDuty(), &job{run: func(w *Waiter) error { fn(w); return nil }, end: func(error) {}})
}

// spawn gives the job to the worker with the fewest tasks, and of those the
// last: goroutines hand their I/O to the first.
func (s *Scheduler) spawn(workers []*worker, j *job) {
	s.allTasksEnded.Add(1)
	var best *worker
	for _, w := range workers {
		if best == nil || w.tasks.Load() <= best.tasks.Load() {
			best = w
		}
	}
	best.tasks.Add(1)
	push(&best.spawned, j, &j.next)
	best.wake()
}
