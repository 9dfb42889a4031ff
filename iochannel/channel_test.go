package iochannel

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/internal/memory"
)

func TestWritesChangeOnlyTheirOwnBytes(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		for i, f := range r.files {
			want := noise(uint64(i), rigBlocks*block)
			for j, op := range []Op{Write, WriteSync} {
				data, offset := noise(uint64(10+2*i+j), 3*block), (5+10*j)*block
				r.must(op, f, int64(offset), data)
				copy(want[offset:], data)
			}
			r.must(Sync, f, 0)
			wantBytes(t, "file", contents(t, f), want)
			got := Buffer(len(want))
			r.must(Read, f, 0, got)
			wantBytes(t, "read", got, want)
		}
	})
}

func TestVectoredTransfersKeepTheOrderOfTheirBuffers(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		for _, op := range []Op{Write, WriteSync} {
			out := slices.Collect(slices.Chunk(noise(uint64(op), maxBufs*block), block))
			slices.Reverse(out) // so that no two are neighbours in memory
			want := bytes.Join(out, nil)
			r.must(op, r.files[1], block, out...)
			wantBytes(t, "file", contents(t, r.files[1])[block:], want)

			in := [][]byte{Buffer(2 * block), Buffer(block), Buffer(5 * block)}
			r.must(Read, r.files[1], 2*block, in...)
			wantBytes(t, "read", bytes.Join(in, nil), want[block:9*block])
		}
	})
}

func TestOffsetsPast4GiBDoNotWrap(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		if runtime.GOOS == "windows" {
			t.Skip("the file would not be sparse")
		}
		data, got := noise(7, block), Buffer(block)
		r.must(Write, r.files[0], 1<<32, data)
		r.must(Read, r.files[0], 1<<32, got)
		wantBytes(t, "far block", got, data)
		r.must(Read, r.files[0], 0, got)
		wantBytes(t, "first block", got, noise(0, block))
	})
}

func TestRequestsBeyondTheDepthWaitTheirTurn(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		got, calls := Buffer(rigBlocks*block), make([]int, rigBlocks)
		for i := range rigBlocks {
			r.Push(&Request{Device: r.files[1], Offset: int64(i * block), Bufs: [][]byte{got[i*block:][:block]},
				Done: func(*Request) { calls[i]++ }})
		}
		r.Submit()
		if r.Queued() != rigBlocks-rigDepth || r.Pending() != rigBlocks {
			t.Fatalf("%d queued and %d pending at depth %d", r.Queued(), r.Pending(), rigDepth)
		}
		if polled := r.drain(); polled != rigBlocks || slices.Min(calls) != 1 || slices.Max(calls) != 1 {
			t.Fatalf("%d polled; calls of Done: %v", polled, calls)
		}
		wantBytes(t, "read", got, noise(1, rigBlocks*block))
	})
}

func TestPollingAloneFinishesSubmittedRequests(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		got := Buffer(block)
		r.Push(&Request{Device: r.files[0], Bufs: [][]byte{got}, Done: func(*Request) {}})
		for r.Pending() > 0 {
			r.Submit()
			r.Poll()
		}
		wantBytes(t, "read", got, noise(0, block))
	})
}

func TestDoneMayPushItsRequestAgain(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		const blocks = 20
		r.Push(&Request{Device: r.files[0], Bufs: [][]byte{Buffer(block)}, Done: func(q *Request) {
			if q.Op == Read {
				q.Op, q.Device = Write, r.files[1]
			} else {
				q.Op, q.Device, q.Offset = Read, r.files[0], q.Offset+block
			}
			if q.Offset < blocks*block {
				r.Push(q)
			}
		}})
		r.drain()
		wantBytes(t, "copy", contents(t, r.files[1])[:blocks*block], noise(0, blocks*block))
	})
}

func TestTransfersWorkInsideOutsideAndAcrossRegisteredMemory(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		arena, err := memory.Map(12 * block)
		if err != nil {
			t.Fatal(err)
		}
		defer func() {
			r.close()
			if err := memory.Unmap(arena); err != nil {
				t.Error(err)
			}
		}()
		if err := r.Register(arena[4*block : 8*block]); err != nil {
			t.Log("going on without:", err)
		}
		for first := range 11 {
			for _, op := range []Op{Write, WriteSync} {
				buf, want := arena[first*block:][:2*block], noise(uint64(100*int(op)+first), 2*block)
				copy(buf, want)
				r.must(op, r.files[0], block, buf)
				wantBytes(t, "file", contents(t, r.files[0])[block:3*block], want)
				clear(buf)
				r.must(Read, r.files[0], block, buf)
				wantBytes(t, "read", buf, want)
			}
		}
	})
}

func TestReadingPastTheEndFailsAndSaysWhere(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		f := r.files[0]
		for _, offset := range []int64{(rigBlocks - 1) * block, rigBlocks * block} {
			err := r.try(Read, f, offset, Buffer(block), Buffer(block))
			if !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), f.Name()+" at offset 1048576") {
				t.Errorf("from offset %d: %v", offset, err)
			}
		}
		if err := f.Resize(block + 100); err != nil {
			t.Fatal(err)
		}
		if err := r.try(Read, f, 0, Buffer(2*block)); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("across an end within a sector: %v", err)
		}
	})
}

func TestARefusedRequestFailsAlone(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		readOnly := mustOpen(t, fileHolding(t, noise(2, block)), FileOptions{ReadOnly: true})
		batch := []*Request{{Device: r.files[0]}, {Op: Write, Device: readOnly}, {Device: r.files[1]}}
		for _, q := range batch {
			q.Bufs, q.Done = [][]byte{Buffer(block)}, func(*Request) {}
			r.Push(q)
		}
		r.drain()
		if err := batch[1].Err; err == nil || !strings.Contains(err.Error(), "write of "+readOnly.Name()) {
			t.Errorf("write to a read-only file: %v", err)
		}
		wantBytes(t, "read before", batch[0].Bufs[0], noise(0, block))
		wantBytes(t, "read after", batch[2].Bufs[0], noise(1, block))
	})
}

// A lost wake-up shows as a hang.
func TestWakeEndsThisWaitOrTheNext(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		r.Wake()
		r.Wait()
		const rounds = 200
		var round atomic.Int64
		var waker sync.WaitGroup
		defer waker.Wait()
		seen := make(chan struct{})
		defer close(seen)
		waker.Go(func() {
			for range seen {
				round.Add(1)
				r.Wake()
			}
		})
		for want := range int64(rounds) {
			for seen <- struct{}{}; round.Load() == want; {
				if polled := r.Poll(); polled != 0 {
					t.Fatalf("a wake-up counted as %d requests", polled)
				}
				if round.Load() == want {
					r.Wait()
				}
			}
		}
	})
}

func TestRequestsOfARoamingChannelOutliveTheThreadThatSubmittedThem(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		if !r.roams {
			t.Skip("its thread stays")
		}
		want := noise(7, rigBlocks*block)
		done := func(done *Request) {
			if done.Err != nil {
				t.Error(done.Err)
			}
		}
		for first := 0; first < rigBlocks; first += rigDepth / 2 {
			for i := first; i < first+rigDepth/2; i++ {
				r.Push(&Request{Op: WriteSync, Device: r.files[0], Offset: int64(i * block), Bufs: [][]byte{want[i*block:][:block]}, Done: done})
				r.Push(&Request{Op: Sync, Device: r.files[0], Done: done}) // waits for a helper of the submitting thread
			}
			submitted := make(chan struct{})
			go func() {
				runtime.LockOSThread() // so the thread ends with the goroutine
				r.Submit()
				close(submitted)
			}()
			<-submitted
			r.drain()
		}
		wantBytes(t, "the file", contents(t, r.files[0]), want)
	})
}

func TestCloseFinishesPendingRequests(t *testing.T) {
	for name, before := range map[string]func(*Channel){
		"pushed": func(*Channel) {}, "submitted": (*Channel).Submit, "awaited": (*Channel).Wait,
	} {
		t.Run(name, func(t *testing.T) {
			onEveryBackend(t, func(t *testing.T, r *rig) {
				want, done := noise(9, 3*rigDepth*block), 0
				for offset := 0; offset < len(want); offset += block {
					r.Push(&Request{Op: Write, Device: r.files[0], Offset: int64(offset),
						Bufs: [][]byte{want[offset:][:block]}, Done: func(*Request) { done++ }})
				}
				before(r.Channel)
				if r.close(); done != 3*rigDepth {
					t.Fatalf("%d of %d requests were done", done, 3*rigDepth)
				}
				wantBytes(t, "file", contents(t, r.files[0])[:len(want)], want)
			})
		})
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector moves system calls' buffers to the heap")
	}
	onEveryBackend(t, func(t *testing.T, r *rig) {
		var batch []*Request
		for i := range 2 * rigDepth {
			bufs := slices.Collect(slices.Chunk(Buffer((1+i%3)*block), block))
			batch = append(batch, &Request{Op: Op(i % 2), Device: r.files[0], Offset: int64(4 * i * block),
				Bufs: bufs, Done: func(*Request) {}})
		}
		// The state is steady once the runtime has started a thread for each blocking call, which allocates.
		allocations := 1.0
		for round := 0; round < 10 && allocations != 0; round++ {
			allocations = testing.AllocsPerRun(20, func() {
				for _, q := range batch {
					r.Push(q)
				}
				r.drain()
			})
		}
		if allocations != 0 || batch[0].Err != nil {
			t.Fatalf("%v allocations per batch; %v", allocations, batch[0].Err)
		}
	})
}

func TestAutoTakesTheFirstBackendThatWorks(t *testing.T) {
	order := []Backend{Uring, AIO, Portable}
	f := mustOpen(t, fileHolding(t, noise(0, block)), FileOptions{})
	r := newRig(t, Config{}, f)
	for _, better := range order[:slices.Index(order, r.Backend())] {
		if c, err := Open(Config{Backend: better, Devices: []Device{f}}); err == nil {
			t.Errorf("took %v though %v works; %v", r.Backend(), better, c.Close())
		}
	}
	if (r.Backend() == Uring) != (r.Skipped() == nil) {
		t.Errorf("took %v, having skipped: %v", r.Backend(), r.Skipped())
	}
}

func TestAutoFallsBackForDevicesThatAreNotFiles(t *testing.T) {
	r := newRig(t, Config{}, &fakeDevice{})
	if r.Backend() != Portable || r.Skipped() == nil {
		t.Fatalf("took %v, having skipped: %v", r.Backend(), r.Skipped())
	}
	for _, want := range []string{"io_uring is not available", "aio is not available"} {
		if !strings.Contains(r.Skipped().Error(), want) {
			t.Errorf("%q lacks %q", r.Skipped(), want)
		}
	}
}

func TestOpenNamesWhatIsWrongWithAConfig(t *testing.T) {
	for want, cfg := range map[string]Config{
		"depth -1":                 {Depth: -1},
		"depth 16385":              {Depth: 16385},
		"polling needs io_uring":   {Backend: AIO, PollCompletions: true},
		"no such backend":          {Backend: 9},
		"backend io_uring is not":  {Backend: Uring, Devices: []Device{&fakeDevice{}}},
		"backend aio is not avail": {Backend: AIO, Devices: []Device{&fakeDevice{}}},
	} {
		if _, err := Open(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
