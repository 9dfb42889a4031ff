package experiment

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

const checkpointWindow = 100 * time.Millisecond

// A commitRow sets one rate against another.
type commitRow struct {
	Measure   string  `json:"measure"`
	Unit      string  `json:"unit"`
	Value     float64 `json:"value"`
	Against   string  `json:"against"`
	Reference float64 `json:"reference"`
	Ratio     float64 `json:"ratio"`
	*bench.Latency
}

func newCommitRow(measure, unit string, value float64, against string, reference float64) commitRow {
	return commitRow{measure, unit, value, against, reference, bench.Ratio(value, reference), nil}
}

// commitRun gathers the rows of the commit experiment.
type commitRun struct {
	*records
	opts    engine.Options
	rows    []commitRow
	windows []bench.Sample // of the run with checkpoints
}

func commit(ctx context.Context, cfg Config) (*Outcome, error) {
	var s setting
	c := commitRun{opts: cfg.Options(cfg.dataBytes())}
	c.opts.CacheBytes = cmp.Or(int64(cfg.Cache), cfg.inMemoryBytes())
	err := cfg.withRecords(ctx, c.opts, cfg.rewrittenDataset(cfg.TableOptions), func(r *records) error {
		s, c.records = r.setting(), r
		for _, part := range []func(context.Context) error{r.preload, c.againstBareSyncs, c.duringCheckpoints, c.recovery} {
			if err := part(ctx); err != nil {
				return err
			}
		}
		return nil
	})
	if err := unlessInterrupted(ctx, len(c.rows), err); err != nil {
		return nil, err
	}
	return conclude(ctx, "commit", s, c.rows, c.page()), nil
}

// commits describes a run of single-key commits from goroutines.
func (r *records) commits() bench.Spec { return r.spec(workload.Overwrites(r.table, r.uniform())) }

// againstBareSyncs alternates the engine with the bare loop, and sets each of its
// rates against the mean of the two around it.
func (c *commitRun) againstBareSyncs(ctx context.Context) error {
	before, err := c.bareSyncs(ctx)
	if err != nil {
		return err
	}
	for _, writers := range slices.Compact([]int{1, c.cfg.Concurrency}) {
		spec := c.commits()
		spec.Clients = writers
		measure := fmt.Sprint("synced commits, writers: ", writers)
		got, err := c.step(ctx, measure, spec)
		if err != nil {
			return err
		}
		after, err := c.bareSyncs(ctx)
		if err != nil {
			return err
		}
		row := newCommitRow(measure, "commits/s", got.OpsPerSec, "bare write and sync", (before+after)/2)
		row.Latency = &got.Latency
		c.rows, before = append(c.rows, row), after
	}
	return nil
}

// bareSyncs runs beside the first device's file, or if it is a block device, in
// the database's directory.
func (c *commitRun) bareSyncs(ctx context.Context) (perSec float64, err error) {
	dir, device := c.Dir, c.Paths()[0]
	if info, err := os.Stat(device); err == nil && info.Mode().IsRegular() {
		dir = filepath.Dir(device)
	}
	got, err := baseline.WriteSync(ctx, dir, c.cfg.Duration/2)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return 0, err
	}
	fmt.Fprintf(c.cfg.Log, "bare write and sync in %s: %s a second\n", dir, units.Number(got.OpsPerSec))
	return got.OpsPerSec, nil
}

func (c *commitRun) duringCheckpoints(ctx context.Context) error {
	spec := c.commits()
	spec.SampleEvery = checkpointWindow
	running, stop := context.WithCancel(ctx)
	started, ended := make(chan struct{}), make(chan error)
	spec.OnStart = func() { close(started) }
	go func() { ended <- c.keepCheckpointing(running, started, spec.Duration/3) }()
	got, err := c.step(ctx, "synced commits with checkpoints", spec)
	stop()
	if err := cmp.Or(err, <-ended); err != nil {
		return err
	}
	c.windows = got.Samples
	if lowest, ok := lowestDuringCheckpoint(got.Samples); ok {
		c.rows = append(c.rows, newCommitRow("lowest 100 ms during a checkpoint", "commits/s", lowest, "the run's mean", got.OpsPerSec))
	} else {
		fmt.Fprintln(c.cfg.Log, "no checkpoint fell within the run; raise --duration")
	}
	return nil
}

// keepCheckpointing pauses before each checkpoint, so that it has pages to write.
func (c *commitRun) keepCheckpointing(ctx context.Context, started <-chan struct{}, pause time.Duration) error {
	select {
	case <-started:
	case <-ctx.Done():
	}
	for {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil
		}
		if err := c.Checkpoint(context.WithoutCancel(ctx)); err != nil {
			return err
		}
	}
}

func lowestDuringCheckpoint(windows []bench.Sample) (perSec float64, ok bool) {
	for _, w := range windows {
		if w.Checkpointing && (!ok || w.OpsPerSec < perSec) {
			perSec, ok = w.OpsPerSec, true
		}
	}
	return perSec, ok
}

func (c *commitRun) page() report.Report {
	table := report.Table{Columns: []string{"Measure", "Rate", "Unit", "Against", "Its rate", "Ratio", "p50", "p99"}}
	for _, row := range c.rows {
		var p50, p99 string
		if row.Latency != nil {
			p50, p99 = units.Micros(row.P50Micros), units.Micros(row.P99Micros)
		}
		table.Rows = append(table.Rows, []string{
			row.Measure, units.Number(row.Value), row.Unit, row.Against, units.Number(row.Reference), times(row.Ratio), p50, p99,
		})
	}
	checkpoints := overTime("checkpoint running", c.windows, func(s bench.Sample) float64 {
		if s.Checkpointing {
			return s.OpsPerSec
		}
		return 0
	})
	checkpoints.Dashed = true
	return report.Report{
		Title:    "Synced commits",
		Subtitle: "Each commit overwrites one random record, and returns once it is durable.",
		Tables:   []report.Table{table},
		Plots: []report.Plot{{
			Title: "Commits in 100 ms windows", XLabel: "seconds", YLabel: "commits a second",
			Series: []report.Series{overTime("commits", c.windows, opsPerSec), checkpoints},
		}},
	}
}
