package wait

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, workers int) *scheduler.Scheduler {
	s, err := scheduler.Start(scheduler.Config{Workers: workers})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// crowd runs n callers, and waits for them. They are by turns goroutines, tasks,
// and tasks that hold a goroutine's Waiter.
func crowd(s *scheduler.Scheduler, n int, fn func(i int, w *scheduler.Waiter) error) (err error) {
	results := make(chan error, n)
	end := func(err error) { results <- err }
	for i := range n {
		switch i % 3 {
		case 0:
			go func() { end(fn(i, s.NewWaiter())) }()
		case 1:
			s.Go(s.NewWaiter(), func(w *scheduler.Waiter) error { return fn(i, w) }, end)
		default:
			s.Go(s.NewWaiter(), func(*scheduler.Waiter) error { return fn(i, s.NewWaiter()) }, end)
		}
	}
	for range n {
		err = errors.Join(err, <-results)
	}
	return err
}

func TestAMutexExcludesEvenWhileItsHolderYields(t *testing.T) {
	const callers, each = 12, 100
	var mu Mutex
	total := 0
	must(t, crowd(start(t, 2), callers, func(_ int, w *scheduler.Waiter) error {
		for range each {
			mu.Lock(w)
			seen := total
			w.Yield()
			total = seen + 1
			mu.Unlock()
		}
		return nil
	}))
	if total != callers*each {
		t.Errorf("the total is %d", total)
	}
}

func TestAMutexIsHandedToAWaiterThatItsHolderKeepsOvertaking(t *testing.T) {
	const turns = 50
	var mu Mutex
	s, ended := start(t, 1), make(chan error, 2)
	end := func(err error) { ended <- err }
	served := false
	// On the one worker, the waiter can never run between an Unlock and the next Lock.
	s.Go(s.NewWaiter(), func(w *scheduler.Waiter) error {
		mu.Lock(w)
		defer mu.Unlock()
		s.Go(w, func(w *scheduler.Waiter) error {
			mu.Lock(w)
			defer mu.Unlock()
			served = true
			return nil
		}, end)
		for range turns {
			w.Sleep(patience / 4)
			mu.Unlock()
			if mu.Lock(w); served {
				return nil
			}
		}
		return fmt.Errorf("the waiter was overtaken for %v", turns*patience/4)
	}, end)
	must(t, errors.Join(<-ended, <-ended))
}

func TestAWaiterThatGivesUpLeavesTheMutexToTheOthers(t *testing.T) {
	const patient, impatient = 3, 3
	var mu Mutex
	var gaveUp Watermark
	var count atomic.Uint64
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := start(t, 1)
	mu.Lock(s.NewWaiter())
	must(t, crowd(s, impatient+patient+1, func(i int, w *scheduler.Waiter) error {
		switch {
		case i < impatient:
			defer func() { gaveUp.Raise(count.Add(1)) }()
			if err := mu.LockContext(ctx, w); !errors.Is(err, context.Canceled) {
				return errors.Join(err, errors.New("LockContext did not give up"))
			}
		case i < impatient+patient:
			mu.Lock(w)
			mu.Unlock()
		default:
			for mu.waiting.Load() < impatient+patient {
				w.Yield()
			}
			cancel()
			defer mu.Unlock()
			return gaveUp.Wait(w, impatient)
		}
		return nil
	}))
}

func TestAWatermarkWakesEachWaiterAtItsLevel(t *testing.T) {
	const callers, rounds = 9, 100
	var mark Watermark
	must(t, crowd(start(t, 2), callers, func(i int, w *scheduler.Waiter) error {
		for turn := uint64(i); turn < callers*rounds; turn += callers {
			if err := mark.Wait(w, turn); err != nil || mark.Load() != turn {
				return errors.Join(err, fmt.Errorf("woken at %d for turn %d", mark.Load(), turn))
			}
			mark.Raise(turn + 1)
			mark.Raise(turn) // it never falls
		}
		return nil
	}))
}

func TestAFailedWatermarkEndsOnlyTheWaitsBeyondIt(t *testing.T) {
	var mark Watermark
	mark.Raise(5)
	must(t, crowd(start(t, 1), 4, func(i int, w *scheduler.Waiter) error {
		if i == 3 {
			for mark.waiting.Load() < 3 {
				w.Yield()
			}
			mark.Fail(io.EOF)
			mark.Fail(io.ErrClosedPipe)
		}
		if err := mark.Wait(w, 6); !errors.Is(err, io.EOF) {
			return errors.Join(err, errors.New("the wait did not end with the first failure"))
		}
		return mark.Wait(w, 5)
	}))
}

func TestAChoreRunsAloneAndAfterEveryKick(t *testing.T) {
	s := start(t, 2)
	var kicks atomic.Uint64
	var served Watermark
	var running sync.Mutex
	chore := NewChore(s, func(w *scheduler.Waiter) {
		if !running.TryLock() {
			t.Error("two runs overlap")
			return
		}
		seen := kicks.Load()
		w.Yield()
		running.Unlock()
		served.Raise(seen)
	})
	must(t, crowd(s, 6, func(_ int, w *scheduler.Waiter) (err error) {
		for i := 0; i < 100 && err == nil; i++ {
			kick := kicks.Add(1)
			chore.Kick()
			err = served.Wait(w, kick)
		}
		return err
	}))
	chore.Stop(s.NewWaiter())
	kicks.Add(1)
	chore.Kick()
	if chore.Stop(s.NewWaiter()); served.Load() == kicks.Load() {
		t.Error("it ran after Stop")
	}
}

func TestATaskMayWaitInsideAnIteratorThatItPulls(t *testing.T) {
	const callers, each = 9, 50
	var mu Mutex
	total := 0
	must(t, crowd(start(t, 2), callers, func(_ int, w *scheduler.Waiter) error {
		next, stop := iter.Pull(func(yield func(int) bool) {
			for mu.Lock(w); yield(total); mu.Lock(w) {
				w.Yield()
				mu.Unlock()
			}
			mu.Unlock()
		})
		defer stop()
		for range each {
			seen, _ := next()
			w.Yield()
			total = seen + 1
		}
		return nil
	}))
	if total != callers*each {
		t.Errorf("counted to %d, want %d", total, callers*each)
	}
}

func TestACondEndsWaitsInOrderAndOnlyWhenSignalled(t *testing.T) {
	const callers = 6
	var mu spin.Mutex
	var c Cond
	var arrived []*scheduler.Waiter
	var signals int
	var left Watermark
	must(t, crowd(start(t, 2), callers+1, func(i int, w *scheduler.Waiter) (err error) {
		if i < callers {
			mu.Lock()
			defer mu.Unlock()
			arrived = append(arrived, w)
			place := len(arrived)
			if c.Wait(w, &mu); signals != place {
				err = fmt.Errorf("waiter %d left after %d signals", place, signals)
			}
			left.Raise(left.Load() + 1)
			return err
		}
		for mu.Lock(); len(arrived) < callers; mu.Lock() {
			mu.Unlock()
			w.Yield()
		}
		mu.Unlock()
		for n := 1; n <= callers; n++ {
			for _, other := range arrived[n-1:] {
				other.Wake() // without cause
			}
			w.Yield()
			mu.Lock()
			signals = n
			c.Signal()
			mu.Unlock()
			err = errors.Join(err, left.Wait(w, uint64(n)))
		}
		return err
	}))
}
