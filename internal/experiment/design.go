package experiment

import (
	"context"
	"fmt"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/workload"
)

// The operations that designs are compared by.
const (
	inserts = "inserts"
	lookups = "lookups"
	scans   = "scans"
)

// insertStretch lengthens a step of inserts to span several rounds of merges. Those
// of a Bε-tree's root are the farthest apart.
func insertStretch(layout engine.Layout) time.Duration {
	switch layout {
	case engine.BTree:
		return 2
	case engine.BEpsilon:
		return 6
	}
	return 3
}

// A designRow is one operation on one design, as measured and as predicted.
type designRow struct {
	Design      string        `json:"design"`
	Layout      engine.Layout `json:"layout"`
	Fanout      int           `json:"fanout,omitempty"`
	NodeBytes   int64         `json:"node_bytes,omitempty"`
	Operation   string        `json:"operation"`
	Clients     int           `json:"concurrency"`
	Compactions int           `json:"compactions,omitempty"`

	OpsPerSec         float64 `json:"ops_per_sec"`
	ReadsPerOp        float64 `json:"reads_per_op"` // requests, those of merges included
	BytesReadPerOp    float64 `json:"bytes_read_per_op"`
	BytesWrittenPerOp float64 `json:"bytes_written_per_op"`
	CPUMicrosPerOp    float64 `json:"cpu_us_per_op"`

	PredictedPerSec       float64 `json:"predicted_ops_per_sec"`
	PredictedPageReads    float64 `json:"predicted_page_reads_per_op"` // that the operation waits for
	PredictedBytesWritten float64 `json:"predicted_bytes_written_per_op"`
}

// A comparison gathers the rows of several designs, each in a database of its own.
type comparison struct {
	cfg     Config
	profile *device.Profile
	source  report.Fact // of the profile
	setting setting
	rows    []designRow
}

// compare gets the device's profile, has run try the designs, and presents the rows.
func (c Config) compare(ctx context.Context, name string, run func(*comparison) error, present func([]designRow) report.Report) (*Outcome, error) {
	all, err := newComparison(ctx, c)
	if err != nil {
		return nil, err
	}
	err = run(all)
	if err := unlessInterrupted(ctx, len(all.rows), err); err != nil {
		return nil, err
	}
	page := present(all.rows)
	page.Settings = append(page.Settings, all.source)
	return conclude(ctx, name, all.setting, all.rows, page), nil
}

func newComparison(ctx context.Context, cfg Config) (c *comparison, err error) {
	c = &comparison{cfg: cfg.scaled()}
	c.profile, c.source, err = c.cfg.deviceProfile(ctx)
	return c, err
}

// smallMemtableBytes is as small beside the data as in a large database, so that an
// LSM tree has several levels, and its merges have work to do.
func (c *comparison) smallMemtableBytes() int64 {
	dataBytes := c.cfg.dataBytes()
	return max(min(dataBytes/256, c.cfg.Options(dataBytes).CacheBytes/8), 64<<10)
}

// A designTrial is a design whose database is open.
type designTrial struct {
	*records
	of      *comparison
	name    string
	design  cost.Design
	options engine.Options
}

// try loads a design and calls use. A layout whose shape depends on its history is
// filled in random order. Commits are logged but not waited for, so that the sync,
// which is the same for all designs, does not hide how they differ.
func (c *comparison) try(ctx context.Context, name string, design cost.Design, use func(*designTrial) error) error {
	cfg := c.cfg
	cfg.Scratch = true
	options := cfg.Options(cfg.dataBytes())
	options.PageBytes, options.NoSync = design.PageBytes, true
	shuffled := design.Layout != engine.BTree && design.Layout != engine.SingleLevel
	data := workload.NewSource(uint64(cfg.Keys)).Dataset(design.TableOptions, shuffled)
	data.DiskBytes = bench.RewrittenBytes(design.Layout, cfg.dataset().DiskBytes)
	return cfg.withRecords(ctx, options, data, func(r *records) error {
		if c.setting.Keys == 0 {
			c.setting = r.setting()
			c.setting.Layout = "" // each design has its own
		}
		return use(&designTrial{r, c, name, design, options})
	})
}

// workload describes the trial to the cost model.
func (t *designTrial) workload(clients int) cost.Workload {
	return cost.Workload{
		Keys: int64(t.cfg.Keys), ItemBytes: workload.RecordBytes, CacheBytes: t.options.CacheBytes,
		Concurrency: clients, Cores: t.of.setting.Workers, ScanItems: adviseScanItems,
	}
}

// measure runs an operation from a number of tasks, and adds its row.
func (t *designTrial) measure(ctx context.Context, operation string, clients int) error {
	predicted, err := cost.Predict(t.of.profile, t.workload(clients), t.design)
	if err != nil {
		return err
	}
	row := designRow{
		Design: t.name, Layout: t.design.Layout, Fanout: t.design.Fanout,
		NodeBytes: max(t.design.NodeBytes, int64(t.design.PageBytes)), Operation: operation, Clients: clients,
	}
	newClient, each, run := workload.Lookups(t.table, t.uniform()), predicted.Lookup, t.runReads
	switch operation {
	case scans:
		newClient, each = t.mixedClient(ctx, cost.Mix{Scans: 1}), predicted.Scan
	case inserts:
		newClient, each, run = workload.Overwrites(t.table, t.uniform()), predicted.Insert, t.runWrites
		row.Compactions, row.PredictedBytesWritten = t.Compactions, predicted.WA*workload.RecordBytes
	}
	spec := t.spec(newClient)
	spec.Clients, spec.Tasks = clients, true
	got, err := run(ctx, fmt.Sprintf("%s, %s by %d", t.name, operation, clients), spec)
	if err != nil {
		return err
	}
	row.OpsPerSec, row.CPUMicrosPerOp = got.OpsPerSec, got.CPUMicrosPerOp
	row.ReadsPerOp, row.BytesReadPerOp, row.BytesWrittenPerOp = got.ReadsPerOp, got.BytesReadPerOp, got.BytesWrittenPerOp
	row.PredictedPerSec, row.PredictedPageReads = each.PerSec(), each.PageReads
	t.of.rows = append(t.of.rows, row)
	return nil
}

func (t *designTrial) runReads(ctx context.Context, label string, spec bench.Spec) (bench.Interval, error) {
	spec.Warmup = min(spec.Warmup, spec.Duration/2)
	got, err := t.step(ctx, label, spec)
	if err != nil {
		return bench.Interval{}, err
	}
	return got.Interval, nil
}

// runWrites starts and ends with no merge due and no page dirty, and charges the
// writes with the time and the bytes that it takes to get there.
func (t *designTrial) runWrites(ctx context.Context, label string, spec bench.Spec) (bench.Interval, error) {
	spec.Warmup, spec.Duration = 0, insertStretch(t.design.Layout)*spec.Duration
	if err := bench.Rest(ctx, t.DB); err != nil {
		return bench.Interval{}, err
	}
	before, cpu, start := t.Stats(), bench.CPUTime(), time.Now()
	if _, err := t.step(ctx, label, spec); err != nil {
		return bench.Interval{}, err
	}
	if err := bench.Rest(ctx, t.DB); err != nil {
		return bench.Interval{}, err
	}
	seconds, cpu, after := time.Since(start).Seconds(), bench.CPUTime()-cpu, t.Stats()
	ops := float64(after.Transactions.Commits - before.Transactions.Commits)
	got := bench.Interval{OpsPerSec: ops / seconds, CPUMicrosPerOp: bench.Ratio(float64(cpu.Microseconds()), ops)}
	for i, d := range after.Devices {
		got.ReadsPerOp += bench.Ratio(float64(d.Reads-before.Devices[i].Reads), ops)
		got.BytesReadPerOp += bench.Ratio(float64(d.BytesRead-before.Devices[i].BytesRead), ops)
		got.BytesWrittenPerOp += bench.Ratio(float64(d.BytesWritten-before.Devices[i].BytesWritten), ops)
	}
	return got, nil
}
