package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/engine"
)

// An Op carries out one operation, and returns its index in Spec.Kinds. The task
// is nil if clients are goroutines. Given a task, an Op must wait only through
// it: a sleep, a channel or a contended mutex would stop its whole worker. An
// error ends the run.
type Op func(task *engine.Task) (kind int, err error)

// A Spec describes a run.
type Spec struct {
	// Kinds names the kinds of operation. If it is empty there is one, kind 0.
	Kinds []string
	// Clients is the number of operations that may be under way at once.
	Clients int
	// NewClient returns the Op of client id, which is never called twice at
	// once. The generator is that client's own, and follows from Seed.
	NewClient func(id int, rng *rand.Rand) Op
	// DB is the database whose work is reported. It is nil for other engines.
	DB *engine.DB
	// Tasks makes the clients tasks of DB in place of goroutines.
	Tasks bool

	Warmup, Duration time.Duration
	// Rate is the mean number of arrivals a second, or zero for a closed loop.
	Rate float64
	Seed uint64

	// SampleEvery is the length of a sample; a second if zero.
	SampleEvery time.Duration
	// OnStart, if set, is called between the warm-up and the measurement.
	OnStart func()
	// OnSample, if set, is shown each sample as it is taken, on Run's goroutine.
	OnSample func(Sample)
}

func (s *Spec) validate() error {
	switch {
	case s.Clients < 1:
		return fmt.Errorf("a run needs at least one client, not %d", s.Clients)
	case s.Duration <= 0:
		return fmt.Errorf("a run needs a positive duration, not %v", s.Duration)
	case s.Tasks && s.DB == nil:
		return errors.New("tasks need a database to run on")
	}
	return nil
}

// The phases of a run.
const (
	warming int32 = iota
	measuring
	stopped
)

type run struct {
	Spec
	epoch     time.Time
	phase     atomic.Int32 // read at every operation, written twice
	clients   []*client
	latencies *latencies
	failure   chan error // holds the first
}

// Run warms up, measures for spec.Duration, and waits for the operations under
// way. If ctx ends first, it returns what it has measured, marked Interrupted.
func Run(ctx context.Context, spec Spec) (*Result, error) {
	if err := spec.validate(); err != nil {
		return nil, err
	}
	if len(spec.Kinds) == 0 {
		spec.Kinds = []string{"op"}
	}
	r := &run{Spec: spec, epoch: time.Now(), latencies: newLatencies(len(spec.Kinds)), failure: make(chan error, 1)}
	for id := range spec.Clients {
		r.clients = append(r.clients, newClient(r, id))
	}

	driving, stop := context.WithCancel(context.Background())
	defer stop()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		if r.Rate > 0 {
			r.driveOpenLoop(driving)
		} else {
			r.driveClosedLoop()
		}
	}()
	result, err := r.measure(ctx)
	r.phase.Store(stopped)
	stop()
	<-drained

	select {
	case late := <-r.failure:
		err = cmp.Or(err, late)
	default:
	}
	if err != nil && (ctx.Err() == nil || !errors.Is(err, ctx.Err())) {
		return nil, err
	}
	for _, c := range r.clients {
		c.flush()
	}
	result.Latency, result.Kinds = r.latencies.summarize(r.Kinds, r.opsByKind())
	result.Interrupted = ctx.Err() != nil
	result.Clients, result.OfferedPerSec, result.PeakRSSBytes = r.Clients, r.Rate, PeakRSSBytes()
	return result, nil
}

// measure moves the run through its phases and takes the samples.
func (r *run) measure(ctx context.Context) (*Result, error) {
	result := &Result{Samples: []Sample{}}
	if r.Warmup > 0 {
		if err := r.sleepUntil(ctx, r.now()+r.Warmup); err != nil {
			return result, err
		}
	}
	if r.OnStart != nil {
		r.OnStart()
	}
	first := r.read()
	r.phase.Store(measuring)

	every := cmp.Or(r.SampleEvery, time.Second)
	last, end := first, first.at+r.Duration
	var err error
	for err == nil && last.at < end {
		// Samples keep to their grid, but one that was taken late is not made up
		// for by a sliver, whose rate would be noise.
		next := first.at + (last.at-first.at+every/2)/every*every + every
		if next > end-every/2 {
			next = end
		}
		if err = r.sleepUntil(ctx, next); err != nil || next == end {
			r.phase.Store(stopped)
		}
		now := r.read()
		sample := newSample(first, last, now)
		result.Samples = append(result.Samples, sample)
		if r.OnSample != nil {
			r.OnSample(sample)
		}
		last = now
	}
	result.Interval = newInterval(first, last)
	return result, err
}

// sleepUntil returns early, with the reason, if the run fails or ctx ends.
func (r *run) sleepUntil(ctx context.Context, at time.Duration) error {
	select {
	case <-time.After(at - r.now()):
		return nil
	case err := <-r.failure:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// now reads only the monotonic clock, at half the cost of time.Now.
func (r *run) now() time.Duration { return time.Since(r.epoch) }

// fail ends the run if err is not nil. It never blocks.
func (r *run) fail(err error) {
	if err == nil {
		return
	}
	select {
	case r.failure <- err:
	default:
	}
}

func (r *run) opsByKind() []uint64 {
	ops := make([]uint64, len(r.Kinds))
	for _, c := range r.clients {
		for kind := range ops {
			ops[kind] += c.ops[kind].Load()
		}
	}
	return ops
}
