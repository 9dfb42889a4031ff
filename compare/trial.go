package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/tpcc"
)

// manyProcs is the GOMAXPROCS that Badger's documentation advises. A goroutine in
// a page fault keeps its processor, so with the default, an engine that maps its
// files has no more reads in flight than the machine has CPUs.
const manyProcs = 128

// A trial is a job being carried out, alone in its process.
type trial struct {
	job
	row   row
	store store
	files *cachedFiles // nil for an engine that does not use the page cache
}

func runTrial(ctx context.Context, j job) (got answer, err error) {
	c, known := findContender(j.Engine)
	r, listed := findRow(j.Row)
	if !known || !listed {
		return got, fmt.Errorf("there is no row %q for the engine %q", j.Row, j.Engine)
	}
	t := &trial{job: j, row: r}
	if c.cachedSuffix != "" {
		t.files = &cachedFiles{dir: j.Dir, suffix: c.cachedSuffix, rewritten: r.lsm()}
	}
	if t.files != nil && !j.Fill && !r.lsm() {
		// Opening may walk all the data, which is quicker done from memory.
		if err := t.files.readIn(); err != nil {
			return got, err
		}
	}
	cfg := storeConfig{dir: j.Dir, memoryBytes: j.memoryBytes(), cold: r.cold, filling: j.Fill, blindWrites: r.blindWrites}
	if r.tpcc {
		cfg.warehouses = j.Warehouses
	}
	if r.lsm() {
		cfg.shape, cfg.filling = new(j.shape()), j.Fill || r.name == randomFill
	}
	if t.store, err = c.open(cfg); err != nil {
		return got, err
	}
	defer func() { err = errors.Join(err, t.store.close()) }()
	if j.Fill {
		return got, t.fill(ctx)
	}

	release, err := t.setMemory(ctx)
	if err != nil {
		return got, err
	}
	got.measurement, err = r.measure(t, ctx)
	if err = cmp.Or(err, release(), ctx.Err()); err != nil {
		return got, err
	}
	got.PeakRSSBytes = bench.PeakRSSBytes()
	if s, ok := t.store.(*nanduStore); ok && (j.Row == coldLookups || j.Row == fullScan) {
		got.Region, err = baseline.DataRegion(s.db.Stats())
	}
	return got, err
}

func (t *trial) fill(ctx context.Context) (err error) {
	if t.row.lsm() { // the tree keeps the shape that the fill gave it
		_, err = t.randomFill(ctx)
		return err
	}
	if t.row.tpcc {
		err = tpcc.Load(ctx, t.store, tpcc.LoadOptions{Warehouses: t.Warehouses, Seed: 1})
	} else {
		err = t.store.fill(ctx, workload.Records(0, t.Keys))
	}
	if err != nil {
		return err
	}
	return t.store.settle(ctx)
}

// setMemory brings all the data into memory for a warm row. For a cold one, it
// holds the page cache to the budget until release is called.
func (t *trial) setMemory(ctx context.Context) (release func() error, err error) {
	release = func() error { return nil }
	switch r := t.row; {
	case r.cold && t.files != nil:
		return t.files.limit(t.memoryBytes(), r.name == fullScan)
	case r.cold || r.name == sortedLoad:
		return release, nil
	}
	lowest, highest := []byte{0}, []byte{0xff}
	all := func(_, _ []byte) bool { return true }
	if !t.row.tpcc {
		return release, t.store.scan(lowest, highest, all)
	}
	return release, t.store.View(ctx, nil, func(tx tpcc.Tx) error {
		for table := range tpcc.NumTables {
			if err := tx.Scan(table, lowest, highest, all); err != nil {
				return err
			}
		}
		return nil
	})
}

// A work makes one client's operation.
type work func(id int, rng *rand.Rand) func() error

// repeat measures work at the job's threads, or if it has none, at the best.
func (t *trial) repeat(ctx context.Context, w work) (m measurement, err error) {
	m.threads = t.Threads
	if m.Clients == 0 {
		if m.Probes, err = t.search(ctx, w); err != nil {
			return m, err
		}
		m.threads = t.row.best(m.Probes)
	}
	var readBefore int64
	got, err := t.run(ctx, m.threads, w, bench.Spec{
		Warmup: t.Warmup, Duration: t.Duration,
		OnStart: func() { readBefore = deviceBytesRead() },
	})
	if err != nil {
		return m, err
	}
	m.Value, m.CPUMicrosPerOp = t.row.figure(got), got.CPUMicrosPerOp
	m.BytesReadPerOp = bench.Ratio(float64(deviceBytesRead()-readBefore), float64(got.Ops))
	return m, nil
}

// search tries each of the row's client counts. A peer gets them with a raised
// GOMAXPROCS on cold rows and the default on others, and then the best of them
// the other way. Nandu always has the default.
func (t *trial) search(ctx context.Context, w work) (probes []probe, err error) {
	warmup := t.Warmup // the first probe also fills the caches
	try := func(clients int, raised bool) error {
		th := threads{clients, runtime.GOMAXPROCS(0)}
		if raised {
			th.Procs = max(th.Procs, min(th.Procs+clients, manyProcs))
		}
		got, err := t.run(ctx, th, w, bench.Spec{Warmup: warmup, Duration: t.Duration / 5})
		if warmup = t.Duration / 20; err == nil {
			probes = append(probes, probe{th, t.row.figure(got)})
		}
		return err
	}
	isPeer := t.Engine != nanduName
	for _, clients := range t.row.clients {
		if err := try(clients, isPeer && t.row.cold); err != nil {
			return nil, err
		}
	}
	if isPeer {
		err = try(t.row.best(probes).Clients, !t.row.cold)
	}
	return probes, err
}

func (t *trial) run(ctx context.Context, th threads, w work, spec bench.Spec) (*bench.Result, error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(th.Procs))
	t.store.expect(th.Clients)
	t.Seed++ // a run that repeated the keys of the last would find them cached
	spec.Clients, spec.Seed, spec.Rate = th.Clients, t.Seed, t.Rate
	spec.NewClient = func(id int, rng *rand.Rand) bench.Op {
		op := w(id, rng)
		return func(*engine.Task) (int, error) { return 0, op() }
	}
	return bench.Run(ctx, spec)
}
