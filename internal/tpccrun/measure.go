package tpccrun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/tpcc"
)

// maxBaselineTime is how long fio runs, each time, beside a long measurement.
const maxBaselineTime = 4 * time.Second

// Measure runs the terminals and records the outcome in b.Result. If ctx ends
// first, that is the outcome so far, and no error.
func (b *Benchmark) Measure(ctx context.Context) error {
	if b.config.Duration == 0 {
		return nil
	}
	if !b.config.Baseline {
		return b.drive(ctx)
	}
	before, err := b.fio(ctx)
	if err != nil {
		return err
	}
	if err := b.drive(ctx); err != nil {
		return err
	}
	after, err := b.fio(ctx)
	if err != nil && ctx.Err() == nil {
		fmt.Fprintf(b.log, "no baseline after the run: %v\n", err) // which is no reason to lose the run
	}
	iops := max(before, after)
	b.Result.Baseline = &Baseline{IOPS: iops, Before: fioRate{before}, After: fioRate{after}, Ratio: bench.Ratio(b.Result.TPS, iops)}
	return nil
}

func (b *Benchmark) fio(ctx context.Context) (iops float64, err error) {
	// With everything written, the engine leaves the devices to fio.
	if err := b.db.Checkpoint(ctx); err != nil {
		return 0, err
	}
	region, err := baseline.DataRegion(b.db.Stats())
	if err != nil {
		return 0, err
	}
	fio, err := baseline.FioRandomRead(ctx, region, b.Result.Workers, min(b.config.Duration, maxBaselineTime))
	if err != nil {
		return 0, err
	}
	fmt.Fprintf(b.log, "fio: %s random reads a second\n", units.Number(fio.IOPS))
	return fio.IOPS, nil
}

func (b *Benchmark) drive(ctx context.Context) error {
	spec := b.config.Spec()
	spec.DB, spec.Tasks = b.db.DB, b.config.Tasks
	spec.Clients = cmp.Or(int(b.config.Terminals), TerminalsPerWorker*b.Result.Workers)
	for kind := range tpcc.NumKinds {
		spec.Kinds = append(spec.Kinds, kind.String())
	}
	tallies := make(tallies, spec.Clients)
	spec.NewClient = func(id int, _ *rand.Rand) bench.Op { return b.terminal(id, &tallies[id]) }

	var first, last setbacks
	spec.OnStart = func() { first = tallies.sum(); last = first }
	spec.OnSample = func(s bench.Sample) {
		now := tallies.sum()
		printSample(b.log, s, now.allRetries()-last.allRetries())
		last = now
	}

	stopProfile, err := b.config.Profile()
	if err != nil {
		return err
	}
	fmt.Fprintf(b.log, "running %s for %v, after %v of warm-up\n", counted(spec.Clients, "terminal"), spec.Duration, spec.Warmup)
	run, err := bench.Run(ctx, spec)
	if err := errors.Join(err, stopProfile()); err != nil {
		return err
	}
	b.Result.record(run, last.since(first))
	b.Result.FinalDataBytes = b.db.Stats().Space.DataBytes
	return nil
}

func (b *Benchmark) terminal(number int, t *tally) bench.Op {
	session := b.store.Session()
	terminal := b.workload.Terminal(session, tpcc.TerminalOptions{Number: number, Roam: !b.config.Home, Seed: b.config.Seed})
	return func(task *engine.Task) (int, error) {
		session.Task = task
		// An interrupt stops the runner, and lets transactions under way finish.
		result, err := terminal.Run(context.Background())
		if result.Retries > 0 {
			t.retries[result.Kind].Add(uint64(result.Retries))
		}
		if result.RolledBack {
			t.rollbacks.Add(1)
		}
		return int(result.Kind), err
	}
}

// A tally counts one terminal's setbacks, on a cache line of its own.
type tally struct {
	retries   [tpcc.NumKinds]atomic.Uint64
	rollbacks atomic.Uint64
	_         [64 - 8*(tpcc.NumKinds+1)]byte
}

type tallies []tally

// setbacks are the attempts that did not commit.
type setbacks struct {
	retries   [tpcc.NumKinds]uint64
	rollbacks uint64
}

func (t tallies) sum() (s setbacks) {
	for i := range t {
		for kind := range s.retries {
			s.retries[kind] += t[i].retries[kind].Load()
		}
		s.rollbacks += t[i].rollbacks.Load()
	}
	return s
}

func (s setbacks) since(earlier setbacks) setbacks {
	for kind := range s.retries {
		s.retries[kind] -= earlier.retries[kind]
	}
	s.rollbacks -= earlier.rollbacks
	return s
}

func (s setbacks) allRetries() (n uint64) {
	for _, retries := range s.retries {
		n += retries
	}
	return n
}
