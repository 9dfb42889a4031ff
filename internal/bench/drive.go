package bench

import (
	"context"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/nandudb/nandu/engine"
)

// driveClosedLoop runs every client's loop, and returns when all have ended.
func (r *run) driveClosedLoop() {
	var clients sync.WaitGroup
	defer clients.Wait()
	for _, c := range r.clients {
		if !r.Tasks {
			clients.Go(func() { r.fail(c.loop(nil)) })
			continue
		}
		// Go would wait for a place that no client gives up before the end.
		future, err := r.DB.TryGo(c.loop)
		if err != nil {
			r.fail(fmt.Errorf("start task %d of %d: %w; lower --concurrency", c.id+1, r.Clients, err))
			return
		}
		clients.Go(func() { r.fail(future.Wait()) })
	}
}

// driveOpenLoop hands each arrival to an idle client until ctx ends. If none is
// idle the arrival waits, and its latency shows it.
func (r *run) driveOpenLoop(ctx context.Context) {
	serve := r.serveByGoroutines
	if r.Tasks {
		serve = r.serveByTasks
	}
	alarm := newAlarm()
	defer alarm.close()
	rng := rand.New(rand.NewPCG(r.Seed, math.MaxUint64))
	serve(func(yield func(due time.Duration) bool) {
		for dueNanos := float64(r.now()); ; {
			dueNanos += rng.ExpFloat64() / r.Rate * float64(time.Second)
			due := time.Duration(dueNanos)
			for wait := due - r.now(); wait > 0 && ctx.Err() == nil; wait = due - r.now() {
				alarm.sleep(min(wait, 10*time.Millisecond)) // briefly, to notice the end
			}
			if ctx.Err() != nil || !yield(due) {
				return
			}
		}
	})
}

func (r *run) serveByGoroutines(arrivals iter.Seq[time.Duration]) {
	waiting := make(chan time.Duration)
	var clients sync.WaitGroup
	for _, c := range r.clients {
		clients.Go(func() {
			for due := range waiting {
				_, err := c.doTimed(nil, due)
				r.fail(err)
			}
		})
	}
	for due := range arrivals {
		waiting <- due
	}
	close(waiting)
	clients.Wait()
}

// serveByTasks starts a task for each arrival, since a task may not sit waiting
// for the next.
func (r *run) serveByTasks(arrivals iter.Seq[time.Duration]) {
	type slot struct {
		due    time.Duration
		serve  func(*engine.Task) error
		future *engine.Future // of its last task
	}
	idle := make(chan *slot, len(r.clients)) // room for all, so a task's send never waits
	for _, c := range r.clients {
		s := &slot{}
		s.serve = func(task *engine.Task) error {
			defer func() { idle <- s }()
			_, err := c.doTimed(task, s.due)
			r.fail(err)
			return nil
		}
		idle <- s
	}
	take := func() *slot {
		s := <-idle
		if s.future != nil {
			r.fail(s.future.Wait()) // a panic arrives this way
		}
		return s
	}
	for due := range arrivals {
		s := take()
		s.due = due
		s.future = r.DB.Go(s.serve)
	}
	for range r.clients {
		take()
	}
}
