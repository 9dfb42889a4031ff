package scheduler

import (
	"errors"
	"fmt"
	"path/filepath"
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

func TestAWakeBeforeParkIsNotLost(t *testing.T) {
	must(t, crowd(start(t, 1), 3, func(_ int, w *Waiter) error {
		w.Wake()
		w.Wake()
		w.Park()
		return nil
	}))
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
