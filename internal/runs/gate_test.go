package runs

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nandudb/nandu/scheduler"
)

func newGate(t *testing.T) (*gate, *scheduler.Scheduler) {
	s, err := scheduler.Start(scheduler.Config{Workers: 1})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return &gate{shards: make([]gateShard, s.Shards())}, s
}

func TestADrainOutlastsAllWhoWereInside(t *testing.T) {
	g, s := newGate(t)
	var shape atomic.Pointer[atomic.Bool] // whether it has been freed
	shape.Store(new(atomic.Bool))
	var readers, drainers sync.WaitGroup
	var stop atomic.Bool
	for range 4 {
		readers.Go(func() {
			for w := s.NewWaiter(); !stop.Load(); {
				inside, freed := g.enter(w), shape.Load()
				if time.Sleep(50 * time.Microsecond); freed.Load() {
					t.Error("a shape was freed under its reader")
					stop.Store(true)
				}
				inside.leave()
			}
		})
		drainers.Go(func() {
			for w, i := s.NewWaiter(), 0; i < 50; i++ {
				old := shape.Swap(new(atomic.Bool))
				g.drain(w)
				old.Store(true)
			}
		})
	}
	drainers.Wait()
	stop.Store(true)
	readers.Wait()
}

func TestDrainsThatWaitTogetherShareTheirPhases(t *testing.T) {
	const callers = 20
	g, s := newGate(t)
	inside := g.enter(s.NewWaiter())
	var arrived atomic.Int32
	var drainers sync.WaitGroup
	for range callers {
		drainers.Add(1)
		// On the one worker, each has begun to drain before the next starts.
		s.Go(s.NewWaiter(), func(w *scheduler.Waiter) error {
			if arrived.Add(1) == callers {
				inside.leave()
			}
			g.drain(w)
			return nil
		}, func(error) { drainers.Done() })
	}
	drainers.Wait()
	if phases := g.phase.Load(); phases != 2 {
		t.Errorf("%d drains took %d phases, want 2", callers, phases)
	}
}
