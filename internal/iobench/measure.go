package iobench

import (
	"cmp"
	"context"
	cryptorand "crypto/rand"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/iochannel"
)

// A Row is what was measured at a Point, whose Backend is the one that was used.
type Row struct {
	Point
	Reads          uint64  `json:"reads"`
	Writes         uint64  `json:"writes"`
	IOPS           float64 `json:"iops"`
	BytesPerSec    float64 `json:"bytes_per_sec"`
	CPUMicrosPerOp float64 `json:"cpu_us_per_op"`
	bench.Latency
}

// Measure runs p for the flags' warm-up and duration, or until ctx ends.
func (a *Array) Measure(ctx context.Context, p Point, flags *bench.Flags) (Row, error) {
	running, stop := context.WithCancel(ctx)
	defer stop()
	gate := &gate{open: make(chan struct{})}
	gate.ready.Add(p.Threads)
	threads := make([]*thread, p.Threads)
	failures := make([]error, p.Threads)
	var group sync.WaitGroup
	for i := range threads {
		t := &thread{point: p, devices: p.reach(i, a.devices), blocks: a.deviceBytes / int64(p.RequestBytes), gate: gate}
		t.source.Seed(flags.Seed, uint64(i))
		threads[i] = t
		group.Go(func() {
			if failures[i] = t.run(running); failures[i] != nil {
				stop()
			}
		})
	}
	gate.ready.Wait()
	gate.start = time.Now().Add(flags.Warmup)
	close(gate.open)
	sleep(running, time.Until(gate.start))
	cpu := bench.CPUTime()
	sleep(running, flags.Duration)
	stop()
	group.Wait()
	cpu = bench.CPUTime() - cpu
	if err := cmp.Or(failures...); err != nil {
		return Row{}, err
	}

	row, latencies := Row{Point: threads[0].point}, bench.NewHistogram()
	var seconds float64
	for _, t := range threads {
		seconds = max(seconds, t.lastEnd.Seconds())
		row.Reads, row.Writes = row.Reads+t.reads, row.Writes+t.writes
		latencies.Merge(t.latencies)
	}
	requests := float64(row.Reads + row.Writes)
	row.IOPS = bench.Ratio(requests, seconds)
	row.BytesPerSec = row.IOPS * float64(p.RequestBytes)
	row.CPUMicrosPerOp = bench.Ratio(float64(cpu.Microseconds()), requests)
	row.Latency = latencies.Latency()
	return row, nil
}

// Try reports whether p's kind of channel can be opened.
func (a *Array) Try(p Point) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	channel, err := p.Backend.Open(a.devices[:p.Devices], p.Depth)
	if err != nil {
		return err
	}
	return channel.Close()
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// A gate keeps the threads' preparations out of the measured time.
type gate struct {
	ready sync.WaitGroup
	open  chan struct{}
	start time.Time // of the measurement; set before open is closed
}

// A thread drives one channel.
type thread struct {
	point   Point
	devices []iochannel.Device
	blocks  int64 // in each device
	gate    *gate

	source        rand.PCG
	idle          []*slot
	reads, writes uint64
	lastEnd       time.Duration // since the start
	latencies     bench.Histogram
	err           error
	_             [128]byte // keeps threads off each other's cache lines
}

type slot struct {
	iochannel.Request
	submitted time.Duration // since start; negative in the warm-up
}

func (t *thread) run(ctx context.Context) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	p := t.point
	channel, err := p.Backend.Open(t.devices, p.Depth)
	if err != nil {
		t.gate.ready.Done()
		return err
	}
	t.point.Backend.kind, t.latencies = channel.Backend(), bench.NewHistogram()

	memory := iochannel.Buffer(p.Depth * p.RequestBytes)
	cryptorand.Read(memory)
	_ = channel.Register(memory) // as in the engine, it goes on without
	for block := range slices.Chunk(memory, p.RequestBytes) {
		s := &slot{}
		s.Bufs, s.Done = [][]byte{block}, func(*iochannel.Request) { t.ended(s) }
		t.idle = append(t.idle, s)
	}

	t.gate.ready.Done()
	<-t.gate.open
	// Even a thread that starts late makes some requests, so that every run has a rate.
	for rng, more := rand.New(&t.source), true; more; more = ctx.Err() == nil && t.err == nil {
		batch := cmp.Or(p.Batch, max(len(t.idle), 1))
		if len(t.idle) >= batch {
			t.push(channel, rng, batch)
		}
		if len(t.idle) >= batch {
			channel.Submit()
		} else {
			channel.Wait() // submits too, in the same system call
		}
		channel.Poll()
	}
	err = channel.Close()
	return errors.Join(t.err, err)
}

func (t *thread) push(channel *iochannel.Channel, rng *rand.Rand, batch int) {
	now, rest := time.Since(t.gate.start), len(t.idle)-batch
	for _, s := range t.idle[rest:] {
		s.Op = iochannel.Read
		if rng.Float64() < t.point.WriteShare {
			s.Op = iochannel.Write
		}
		s.Device = t.devices[rng.IntN(len(t.devices))]
		s.Offset = rng.Int64N(t.blocks) * int64(t.point.RequestBytes)
		s.submitted = now
		channel.Push(&s.Request)
	}
	t.idle = t.idle[:rest]
}

func (t *thread) ended(s *slot) {
	t.idle = append(t.idle, s)
	t.err = cmp.Or(t.err, s.Err)
	now := time.Since(t.gate.start)
	if now < 0 {
		return
	}
	t.lastEnd = now
	t.latencies.Observe(now-s.submitted, 1)
	if s.Op == iochannel.Read {
		t.reads++
	} else {
		t.writes++
	}
}
