package experiment

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// An Experiment is a series of measurements that answers one question.
type Experiment struct {
	Name, Summary string
	// The defaults. Duration is that of each step.
	Keys        units.Count
	Concurrency int
	Duration    time.Duration
	// Fixes lists the shared flags whose values the experiment chooses itself.
	Fixes []string
	// Predicts says that it takes a device's profile.
	Predicts bool
	Run      func(context.Context, Config) (*Outcome, error)
}

// All lists the experiments.
var All = []Experiment{
	{
		Name: "ablation", Summary: "Lookups as page size, tasks, batching and backend change one at a time",
		Keys: 8e6, Concurrency: 256, Duration: 4 * time.Second, Fixes: []string{"io", "rate", "scale"}, Run: ablation,
	},
	{
		Name: "advise", Summary: "The first choice of model advise against other designs, on three workloads",
		Keys: 1e6, Concurrency: 128, Duration: 1200 * time.Millisecond, Predicts: true, Fixes: []string{"layout", "rate"}, Run: advise,
	},
	{
		Name: "amplification", Summary: "Write amplification, measured and predicted, for each LSM layout, size and skew",
		Keys: 250e3, Concurrency: 1, Duration: time.Second, Fixes: churnFixes, Run: amplification,
	},
	{
		Name: "background", Summary: "Few, many and adaptive merges at once, under bursts of load",
		Keys: 2e6, Concurrency: 256, Duration: 1500 * time.Millisecond, Predicts: true, Run: background,
		Fixes: []string{"compactions", "layout", "rate", "warmup"},
	},
	{
		Name: "commit", Summary: "Synced commits against a bare sync loop, during a checkpoint, and in recovery",
		Keys: 1e6, Concurrency: 64, Duration: 5 * time.Second, Fixes: []string{"rate", "scale"}, Run: commit,
	},
	{
		Name: "cpu", Summary: "The engine's own CPU time per out-of-memory lookup, on a device that is memory",
		Keys: 8e6, Concurrency: 64, Duration: 4 * time.Second, Fixes: []string{"dir", "device", "force", "io", "rate", "scale"}, Run: cpu,
	},
	{
		Name: "fanout", Summary: "Inserts, lookups and scans by an LSM tree's fanout and by concurrency",
		Keys: 2e6, Concurrency: 64, Duration: 400 * time.Millisecond, Predicts: true, Run: fanout,
		Fixes: []string{"compactions", "layout", "rate"},
	},
	{
		Name: "latency", Summary: "Lookup latency against offered rate",
		Keys: 8e6, Concurrency: 256, Duration: 4 * time.Second, Fixes: []string{"rate", "scale"}, Run: latency,
	},
	{
		Name: "level-sizes", Summary: "Write amplification with default and with optimised level sizes",
		Keys: 250e3, Concurrency: 1, Duration: time.Second, Fixes: churnFixes, Run: levelSizes,
	},
	{
		Name: "logging", Summary: "Synced commits against the number of log writes in flight",
		Keys: 1e5, Concurrency: 64, Duration: 2 * time.Second, Fixes: tierFixes, Run: logging,
	},
	{
		Name: "node-size", Summary: "Inserts, lookups and scans by the node size of the B-tree and the Bε-tree",
		Keys: 4e6, Concurrency: 256, Duration: time.Second, Predicts: true, Run: nodeSize,
		Fixes: []string{"layout", "rate"},
	},
	{
		Name: "overwrite", Summary: "Disk use and memory under sustained overwrites, with and without an open snapshot",
		Keys: 1e6, Concurrency: 64, Duration: 2 * time.Minute, Fixes: []string{"scale"}, Run: overwrite,
	},
	{
		Name: "pdam", Summary: "A static search tree with small nodes, large nodes and van Emde Boas order, for 1 to 64 clients",
		Keys: 8e6, Concurrency: 1, Duration: time.Second, Predicts: true, Run: pdam,
		Fixes: []string{"cache", "compactions", "concurrency", "cpuprofile", "layout", "memprofile", "rate", "speed-device", "speed-levels", "warmup", "workers"},
	},
	{
		Name: "picking", Summary: "Write amplification under each way of picking the table that is merged down",
		Keys: 250e3, Concurrency: 1, Duration: time.Second, Fixes: churnFixes, Run: picking,
	},
	{
		Name: "placement", Summary: "The log alone, some levels, or an automatic choice on a simulated speed tier",
		Keys: 3e5, Concurrency: 64, Duration: 3 * time.Second, Fixes: tierFixes, Run: placement,
	},
}

// Config is what the user chose.
type Config struct {
	bench.Flags
	Keys        units.Count
	Concurrency int
	// Scale multiplies the amount of data, in the experiments that do not fix it.
	Scale float64
	// ProfilePath names the device's profile. If it is empty, one is measured.
	ProfilePath string
	// Log takes progress.
	Log io.Writer
	// LogWriter is a command line that calls [WriteLog] in a new process.
	LogWriter []string
}

// These bounds only keep a slip of the finger from overflowing a size.
const (
	maxKeys        = 1e15
	maxConcurrency = 1 << 20
	minScale       = 1e-3
	maxScale       = 1e6
)

// Validate reports wrong usage.
func (c Config) Validate() error {
	switch {
	case c.Keys < 1 || c.Keys > maxKeys:
		return fmt.Errorf("--keys must be between 1 and %v, not %v", units.Count(maxKeys), c.Keys)
	case c.Concurrency < 1 || c.Concurrency > maxConcurrency:
		return fmt.Errorf("--concurrency must be between 1 and %d, not %d", maxConcurrency, c.Concurrency)
	}
	return c.Flags.Validate()
}

// Validate reports wrong usage of an experiment.
func (e Experiment) Validate(c Config) error {
	if !(c.Scale >= minScale && c.Scale <= maxScale) {
		return fmt.Errorf("--scale must be between %v and %v, not %v", minScale, units.Count(maxScale), c.Scale)
	}
	if keys := float64(c.Keys) * c.Scale; c.Keys >= 1 && c.Scale != 1 && (keys < 1 || keys > maxKeys) {
		return fmt.Errorf("--keys times --scale must be between 1 and %v, not %v", units.Count(maxKeys), keys)
	}
	return c.Validate()
}

// scaled returns the configuration with Scale applied to Keys.
func (c Config) scaled() Config {
	c.Keys, c.Scale = units.Count(min(max(float64(c.Keys)*c.Scale, 1), maxKeys)), 1
	return c
}

func (c Config) dataBytes() int64 { return int64(c.Keys) * workload.RecordBytes }

// An Outcome is a result in its two forms.
type Outcome struct {
	JSON   any
	Report report.Report
}

// rowsJSON is the JSON form of an experiment's result.
type rowsJSON[Row any] struct {
	Experiment string `json:"experiment"`
	setting
	Rows        []Row `json:"rows"`
	Interrupted bool  `json:"interrupted"`
}

// conclude gives an experiment's rows their two forms.
func conclude[Row any](ctx context.Context, name string, s setting, rows []Row, page report.Report) *Outcome {
	s.describe(ctx, &page)
	return &Outcome{rowsJSON[Row]{name, s, rows, ctx.Err() != nil}, page}
}

// unlessInterrupted drops err if it only says that ctx ended, and there are rows
// to show.
func unlessInterrupted(ctx context.Context, rows int, err error) error {
	if rows > 0 && ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func times(ratio float64) string { return units.Number(ratio) + " ×" }

// overTime plots one figure of each sample.
func overTime(name string, samples []bench.Sample, figure func(bench.Sample) float64) report.Series {
	series := report.Series{Name: name}
	for _, s := range samples {
		series.X, series.Y = append(series.X, s.AtSeconds), append(series.Y, figure(s))
	}
	return series
}

func opsPerSec(s bench.Sample) float64 { return s.OpsPerSec }
