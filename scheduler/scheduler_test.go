package scheduler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

func start(t *testing.T, workers int, devices ...iochannel.Device) *Scheduler {
	t.Helper()
	s, err := Start(Config{Workers: workers, Channel: iochannel.Config{Devices: devices}})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// crowd runs n callers, and waits for them. They are by turns goroutines, tasks,
// and tasks that hold a goroutine's Waiter.
func crowd(s *Scheduler, n int, fn func(i int, w *Waiter) error) (err error) {
	results := make(chan error, n)
	end := func(err error) { results <- err }
	for i := range n {
		switch i % 3 {
		case 0:
			go func() { end(fn(i, s.NewWaiter())) }()
		case 1:
			s.Go(s.NewWaiter(), func(w *Waiter) error { return fn(i, w) }, end)
		default:
			s.Go(s.NewWaiter(), func(*Waiter) error { return fn(i, s.NewWaiter()) }, end)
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
	must(t, crowd(start(t, 2), callers, func(_ int, w *Waiter) error {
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

func TestAWaiterThatGivesUpLeavesTheMutexToTheOthers(t *testing.T) {
	const patient, impatient = 3, 3
	var mu Mutex
	var gaveUp Watermark
	var count atomic.Uint64
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := start(t, 1)
	mu.Lock(s.NewWaiter())
	must(t, crowd(s, impatient+patient+1, func(i int, w *Waiter) error {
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
	must(t, crowd(start(t, 2), callers, func(i int, w *Waiter) error {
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
	must(t, crowd(start(t, 1), 4, func(i int, w *Waiter) error {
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

func TestAWakeBeforeParkIsNotLost(t *testing.T) {
	must(t, crowd(start(t, 1), 3, func(_ int, w *Waiter) error {
		w.Wake()
		w.Wake()
		w.Park()
		return nil
	}))
}

func TestAChoreRunsAloneAndAfterEveryKick(t *testing.T) {
	s := start(t, 2)
	var kicks atomic.Uint64
	var served Watermark
	var running sync.Mutex
	chore := s.NewChore(func(w *Waiter) {
		if !running.TryLock() {
			t.Error("two runs overlap")
			return
		}
		seen := kicks.Load()
		w.Yield()
		running.Unlock()
		served.Raise(seen)
	})
	must(t, crowd(s, 6, func(_ int, w *Waiter) (err error) {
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

func TestCloseWaitsForTasksAndForThoseThatTheyStart(t *testing.T) {
	s, err := Start(Config{Workers: 2})
	must(t, err)
	const generations = 50
	var ended atomic.Int32
	var spawn func(w *Waiter, left int)
	spawn = func(w *Waiter, left int) {
		s.Go(w, func(w *Waiter) error {
			if w.Yield(); left > 1 {
				spawn(w, left-1)
			}
			return nil
		}, func(error) { ended.Add(1) })
	}
	spawn(s.NewWaiter(), generations)
	if must(t, s.Close()); ended.Load() != generations {
		t.Errorf("%d tasks had ended", ended.Load())
	}
}

func TestMoreCallersThanAChannelHoldsEachGetTheirOwnTransfer(t *testing.T) {
	const callers, size = 3 * channelDepth, iochannel.Alignment
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "device"), iochannel.FileOptions{Create: true})
	must(t, err)
	t.Cleanup(func() { file.Close() })
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{file})
	must(t, err)
	must(t, array.Grow(callers*size))
	must(t, crowd(start(t, 1, file), callers, func(i int, w *Waiter) error {
		out, in := iochannel.Buffer(size), iochannel.Buffer(size)
		copy(out, fmt.Sprint("caller ", i))
		err := errors.Join(w.Transfer(iochannel.Write, array, int64(i*size), out), w.Transfer(iochannel.Read, array, int64(i*size), in))
		if err == nil && string(in) != string(out) {
			return fmt.Errorf("caller %d read %q", i, in[:16])
		}
		if w.Transfer(iochannel.Read, array, callers*size+1<<20, in) == nil {
			return errors.New("a read past the end succeeded")
		}
		return err
	}))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestATaskMayWaitInsideAnIteratorThatItPulls(t *testing.T) {
	const callers, each = 9, 50
	var mu Mutex
	total := 0
	must(t, crowd(start(t, 2), callers, func(_ int, w *Waiter) error {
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
