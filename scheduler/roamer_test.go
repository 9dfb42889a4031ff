package scheduler

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

const block = iochannel.Alignment

func openDevice(t *testing.T) iochannel.Device {
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "device"), iochannel.FileOptions{Create: true})
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func arrayOn(t *testing.T, device iochannel.Device, blocks int64) *raid0.Array {
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{device})
	must(t, err)
	must(t, array.Grow(blocks*block))
	return array
}

// onEveryBackend gives a test two workers and their roamers, which it must close.
func onEveryBackend(t *testing.T, blocks int64, test func(*testing.T, *Scheduler, *raid0.Array)) {
	for _, backend := range []iochannel.Backend{iochannel.Uring, iochannel.AIO, iochannel.Portable} {
		t.Run(backend.String(), func(t *testing.T) {
			array := arrayOn(t, openDevice(t), blocks)
			s, err := Start(Config{Workers: 2, Channel: iochannel.Config{Backend: backend, Devices: array.Devices()}})
			if err != nil && backend != iochannel.Portable {
				t.Skip(err)
			}
			if must(t, err); len(s.roamers) != 2 {
				t.Errorf("%d roamers", len(s.roamers))
			}
			test(t, s, array)
		})
	}
}

// hand starts a transfer of one block on a worker, however few callers there are.
func hand(w *Waiter, kind iochannel.Op, array *raid0.Array, number int, buf []byte) <-chan error {
	ended := make(chan error, 1)
	op := &raid0.Op{Done: func(op *raid0.Op) { ended <- op.Err }}
	op.Set(kind, array, int64(number)*block, buf)
	w.Start(op)
	return ended
}

func TestRoamersAreOnDutyUnlessACallersTaskRuns(t *testing.T) {
	array := arrayOn(t, openDevice(t), 1)
	s := start(t, 2, array.Devices()...)
	w := s.NewWaiter()
	want := func(when string, roams bool) {
		shards := make(chan int, 2)
		s.Background(func(w *Waiter) { shards <- w.Shard() })
		op := &raid0.Op{Done: func(op *raid0.Op) { _, shard := op.Route(); shards <- shard }}
		op.Set(iochannel.Read, array, 0, iochannel.Buffer(block))
		w.Start(op)
		for range 2 {
			if shard := <-shards; shard >= len(s.pinned) != roams {
				t.Errorf("%s, work went to worker %d", when, shard)
			}
		}
	}
	want("at first", true)
	var released atomic.Bool
	running, ended := make(chan *Waiter, 1), make(chan error, 1)
	s.Go(w, func(w *Waiter) error {
		for running <- w; !released.Load(); {
			w.Park()
		}
		return nil
	}, func(err error) { ended <- err })
	task := <-running
	if task.worker.roams {
		t.Error("a caller's task runs on a roamer")
	}
	want("beside a task", false)
	released.Store(true)
	task.Wake()
	must(t, <-ended)
	want("after it", true)
}

func TestEachWorkerHasAShardToItself(t *testing.T) {
	s := start(t, 3)
	taken := make([]bool, s.Shards())
	for _, w := range append(s.roamers, s.pinned...) {
		if taken[w.index] {
			t.Errorf("two workers have shard %d", w.index)
		}
		taken[w.index] = true
	}
	for range 2 * s.Shards() {
		if shard := s.NewWaiter().Shard(); taken[shard] {
			t.Fatalf("a goroutine has a worker's shard, %d", shard)
		}
	}
}

// A roamer's sleep has no time limit, so one lost wake-up hangs this.
func TestTransfersEndWhileDutyChangesAndThreadsEnd(t *testing.T) {
	const callers, rounds = 8, 60
	onEveryBackend(t, callers, func(t *testing.T, s *Scheduler, array *raid0.Array) {
		var all sync.WaitGroup
		for i := range callers {
			all.Go(func() {
				w, out, in := s.NewWaiter(), iochannel.Buffer(block), iochannel.Buffer(block)
				for round := range rounds {
					copy(out, fmt.Sprint(i, " in round ", round))
					written := hand(w, []iochannel.Op{iochannel.Write, iochannel.WriteSync}[round%2], array, i, out)
					all.Go(runtime.LockOSThread) // ends a thread, which may be the one that has submitted
					if round%8 == i {
						s.Go(w, func(w *Waiter) error { w.Yield(); return nil }, func(error) {})
					}
					err := errors.Join(<-written, <-hand(w, iochannel.Read, array, i, in))
					if err != nil || !bytes.Equal(in, out) {
						t.Errorf("wrote %q, read %q: %v", out[:16], in[:16], err)
						return
					}
				}
			})
		}
		all.Wait()
		must(t, s.Close())
	})
}

func TestCloseFinishesWhatWasHandedToARoamer(t *testing.T) {
	const writes = 3 * channelDepth
	onEveryBackend(t, writes, func(t *testing.T, s *Scheduler, array *raid0.Array) {
		// Held in a callback, the first roamer is stopped before it sees any of its writes.
		w, buf, held := s.NewWaiter(), iochannel.Buffer(block), make(chan struct{})
		op := &raid0.Op{Done: func(*raid0.Op) {
			for close(held); !s.stopping.Load(); {
				runtime.Gosched()
			}
		}}
		op.Set(iochannel.Read, array, 0, buf)
		w.Start(op)
		<-held
		var results []<-chan error
		for i := range writes {
			results = append(results, hand(w, iochannel.Write, array, i, buf))
		}
		must(t, s.Close())
		for i, result := range results {
			if len(result) == 0 {
				t.Fatalf("write %d has not ended", i)
			}
			must(t, <-result)
		}
	})
}

// A heldDevice keeps reads waiting while held is locked.
type heldDevice struct {
	iochannel.Device
	held sync.RWMutex
}

func (d *heldDevice) Transfer(op iochannel.Op, bufs [][]byte, offset int64) (int, error) {
	if op == iochannel.Read {
		d.held.RLock()
		defer d.held.RUnlock()
	}
	return d.Device.Transfer(op, bufs, offset)
}

func TestARoamerThatWaitsForSlowReadsStillTakesTheLogAndTasks(t *testing.T) {
	const batch = 4
	device := &heldDevice{Device: openDevice(t)}
	array := arrayOn(t, device, batch+1)
	s, err := Start(Config{Workers: 1, SubmitBatch: batch, Channel: iochannel.Config{Devices: array.Devices()}})
	must(t, err)
	w := s.NewWaiter()
	asleep := func() {
		for s.roamers[0].state.Load() != expecting {
			runtime.Gosched()
		}
	}
	device.held.Lock()
	var reads []<-chan error
	for i := range batch {
		reads = append(reads, hand(w, iochannel.Read, array, i, iochannel.Buffer(block)))
	}
	for range 10 {
		asleep()
		must(t, <-hand(w, iochannel.WriteSync, array, batch, iochannel.Buffer(block)))
		asleep()
		ran := make(chan struct{})
		s.Background(func(*Waiter) { close(ran) })
		<-ran
	}
	device.held.Unlock()
	for _, read := range reads {
		must(t, <-read)
	}
	must(t, s.Close())
}
