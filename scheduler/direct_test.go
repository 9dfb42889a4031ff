package scheduler

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestAGoroutineThatKeepsItsProcessorFindsTheCrowdBehindIt(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	s := &Scheduler{waiterShards: 1}
	w := s.NewWaiter()
	for range 100 {
		if !w.uncrowded() {
			t.Fatal("a lone goroutine may not make blocking calls")
		}
	}
	var others sync.WaitGroup
	var over atomic.Bool
	waiters := make([]*Waiter, 20)
	for i := range waiters {
		waiters[i] = s.NewWaiter()
		others.Go(func() {
			for !over.Load() {
				waiters[i].Park()
			}
		})
	}
	calls := 0
	for calls < 100 && w.uncrowded() {
		calls++
	}
	over.Store(true)
	for _, other := range waiters {
		other.Wake()
	}
	if others.Wait(); calls == 100 {
		t.Error("it went on making blocking calls while 20 others waited to run")
	}
}
