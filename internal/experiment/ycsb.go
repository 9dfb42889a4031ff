package experiment

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/ycsb"
)

// YCSBConfig describes a YCSB run. Keys must be the workload's number of records.
type YCSBConfig struct {
	Config
	Workload ycsb.Workload
	Tasks    bool
	Shuffled bool // load in random order
	NoSync   bool
}

type ycsbJSON struct {
	Workload     string `json:"workload"`
	Distribution string `json:"distribution"`
	ValueBytes   int    `json:"value_bytes"`
	Mode         string `json:"mode"`
	Synced       bool   `json:"synced"`
	setting
	*bench.Result
	writeCost
	// SlowestShare is the rate of the slowest sample, over the mean rate.
	SlowestShare float64 `json:"slowest_second_share"`
	// RunRSSBytes is the peak among the samples, and so leaves out the load.
	RunRSSBytes units.Bytes `json:"run_rss_bytes"`
	Load        *ycsbLoad   `json:"load,omitempty"` // unless the data was there
}

// ycsbLoad covers the load and the merges that it made due.
type ycsbLoad struct {
	Shuffled      bool    `json:"random_order"`
	Seconds       float64 `json:"seconds"`
	RecordsPerSec float64 `json:"records_per_sec"`
	writeCost
}

// A writeCost is what was written between two moments.
type writeCost struct {
	// WriteAmplification is all bytes sent to the devices, over the keys and values written.
	WriteAmplification float64 `json:"write_amplification"`
	// LevelAmplification counts only flushes and merges, and 1 for the log. It is zero for a B-tree.
	LevelAmplification float64 `json:"level_write_amplification"`
	UserBytes          uint64  `json:"user_bytes"`
	// The sizes are those at the end, and the rest is the difference.
	Levels       []engine.LevelStats `json:"levels"`
	BacklogBytes int64               `json:"backlog_bytes"`
	DelaySeconds float64             `json:"delay_seconds"`
}

func newWriteCost(before, after engine.Stats, userBytes uint64) writeCost {
	from, to := recordsTableStats(before), recordsTableStats(after)
	cost := writeCost{
		WriteAmplification: bench.Ratio(float64(bench.BytesWritten(after)-bench.BytesWritten(before)), float64(userBytes)),
		UserBytes:          userBytes, Levels: []engine.LevelStats{}, BacklogBytes: to.BacklogBytes, DelaySeconds: (to.Delay - from.Delay).Seconds(),
	}
	added := to.BytesAdded - from.BytesAdded
	written := added
	for i, level := range to.Levels {
		if i < len(from.Levels) {
			level.BytesRead -= from.Levels[i].BytesRead
			level.BytesWritten -= from.Levels[i].BytesWritten
		}
		cost.Levels, written = append(cost.Levels, level), written+level.BytesWritten
	}
	cost.LevelAmplification = bench.Ratio(float64(written), float64(added))
	return cost
}

// YCSB runs a workload, and checks all that it reads.
func YCSB(ctx context.Context, cfg YCSBConfig) (*Outcome, error) {
	w := cfg.Workload
	result := &ycsbJSON{Workload: w.Name, Distribution: w.Distribution, ValueBytes: w.ValueBytes, Mode: bench.ModeName(cfg.Tasks), Synced: !cfg.NoSync}
	opts := cfg.Options(w.DataBytes())
	opts.NoSync = cfg.NoSync
	err := cfg.withRecords(ctx, opts, cfg.timedDataset(&result.Load), func(r *records) error {
		result.setting = r.setting()
		result.DataBytes = units.Bytes(w.DataBytes())
		return cfg.run(ctx, r, result)
	})
	if err != nil {
		return nil, err
	}
	page := result.page(w)
	result.describe(ctx, &page)
	return &Outcome{result, page}, nil
}

// timedDataset sets *load if it is loaded.
func (c YCSBConfig) timedDataset(load **ycsbLoad) bench.Dataset {
	w := c.Workload
	data := w.Source().Dataset(c.TableOptions, c.Shuffled)
	if w.Writes() {
		data.DiskBytes = max(data.DiskBytes, bench.RewrittenBytes(c.Layout, w.DataBytes()))
	}
	fill := data.Load
	data.Load = func(ctx context.Context, db *engine.DB, progress *bench.Progress) error {
		began, before := time.Now(), db.Stats()
		if err := fill(ctx, db, progress); err != nil {
			return err
		}
		if err := bench.Rest(ctx, db); err != nil {
			return err
		}
		seconds := time.Since(began).Seconds()
		*load = &ycsbLoad{c.Shuffled, seconds, bench.Ratio(float64(w.Records), seconds), newWriteCost(before, db.Stats(), uint64(w.DataBytes()))}
		return nil
	}
	return data
}

func (c YCSBConfig) run(ctx context.Context, r *records, result *ycsbJSON) error {
	store := ycsb.NewTableStore(r.DB, r.table)
	generator, err := ycsb.NewGenerator(c.Workload, store)
	if err != nil {
		return err
	}
	if r.fitsInCache() {
		if err := c.Workload.VerifyAll(store); err != nil {
			return err
		}
	}
	var before, after engine.Stats
	spec := r.spec(generator.Clients(r.DB, r.table))
	spec.Kinds, spec.Tasks = ycsb.Kinds, c.Tasks
	spec.OnStart = func() { before = r.Stats() }
	spec.OnSample = func(s bench.Sample) {
		after = r.Stats()
		fmt.Fprintf(c.Log, "%4.0f s %9s ops/s %9s reads/s %10v/s written %10v backlog %10v resident\n",
			s.AtSeconds, units.Number(s.OpsPerSec), units.Number(s.ReadsPerSec), units.Bytes(s.BytesWrittenPerOp*s.OpsPerSec),
			units.Bytes(recordsTableStats(after).BacklogBytes), units.Bytes(s.RSSBytes))
	}
	if result.Result, err = r.step(ctx, "operations", spec); err != nil {
		return err
	}
	writes := result.Kinds[ycsb.Update].Ops + result.Kinds[ycsb.Insert].Ops + result.Kinds[ycsb.Modify].Ops
	result.writeCost = newWriteCost(before, after, writes*uint64(c.Workload.RecordBytes()))
	result.Kinds = slices.DeleteFunc(result.Kinds, func(k bench.KindResult) bool { return k.Ops == 0 })
	slowest := result.OpsPerSec
	for i, s := range result.Samples {
		if !result.Interrupted || i < len(result.Samples)-1 { // an interrupt leaves a sliver
			slowest = min(slowest, s.OpsPerSec)
		}
		result.RunRSSBytes = max(result.RunRSSBytes, units.Bytes(s.RSSBytes))
	}
	result.SlowestShare = bench.Ratio(slowest, result.OpsPerSec)
	return nil
}
