package experiment

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// overwritesPerCommit keeps the syncs from limiting how fast the data turns over.
const overwritesPerCommit = 16

type overwriteRow struct {
	Snapshot         bool        `json:"snapshot"`
	OverwritesPerSec float64     `json:"overwrites_per_sec"`
	Turnovers        float64     `json:"turnovers"` // overwrites for each record
	PeakDiskBytes    units.Bytes `json:"peak_disk_bytes"`
	LogLimitBytes    units.Bytes `json:"log_limit_bytes"`
	// DiskRatio is the peak, less the log's part of it, over the keys and values.
	DiskRatio    float64        `json:"disk_ratio"`
	PeakRSSBytes units.Bytes    `json:"peak_rss_bytes"` // among the samples
	Samples      []bench.Sample `json:"samples"`
}

func overwrite(ctx context.Context, cfg Config) (*Outcome, error) {
	cfg.Scratch = true // a file that an earlier run has grown would hide the answer
	var s setting
	var rows []overwriteRow
	err := cfg.withRecords(ctx, cfg.Options(cfg.dataBytes()), cfg.rewrittenDataset(cfg.TableOptions), func(r *records) error {
		s = r.setting()
		run := func(snapshot bool) error {
			row, err := r.overwriteFor(ctx, snapshot)
			if err == nil {
				rows = append(rows, row)
			}
			return err
		}
		if err := run(false); err != nil {
			return err
		}
		return r.besideSnapshot(ctx, func() error { return run(true) })
	})
	if err := unlessInterrupted(ctx, len(rows), err); err != nil {
		return nil, err
	}
	return conclude(ctx, "overwrite", s, rows, overwritePage(rows)), nil
}

// besideSnapshot holds a snapshot open during work, and checks that it did not change.
func (r *records) besideSnapshot(ctx context.Context, work func() error) error {
	return r.View(ctx, func(tx *engine.Tx) error {
		before, err := workload.VerifyTable(tx, r.table, uint64(r.cfg.Keys))
		if err != nil {
			return err
		}
		if err := work(); err != nil {
			return err
		}
		after, err := workload.VerifyTable(tx, r.table, uint64(r.cfg.Keys))
		if err == nil && after != before {
			err = errors.New("the snapshot changed while it was open")
		}
		return err
	})
}

func (r *records) overwriteFor(ctx context.Context, snapshot bool) (overwriteRow, error) {
	keys := r.uniform()
	spec := r.spec(func(_ int, rng *rand.Rand) bench.Op {
		b := new(workload.Buffer)
		write := func(tx *engine.Tx) error {
			for range overwritesPerCommit {
				i := keys.Next(rng)
				if err := tx.Put(r.table, b.Key(i), b.Value(i, rng.Uint64())); err != nil {
					return err
				}
			}
			return nil
		}
		return func(*engine.Task) (int, error) { return 0, r.Update(ctx, write) }
	})
	row := overwriteRow{Snapshot: snapshot}
	var nextLine float64
	spec.OnSample = func(s bench.Sample) {
		space := r.Stats().Space
		row.DiskRatio = max(row.DiskRatio, float64(space.TotalBytes-space.LogBytes)/float64(r.cfg.dataBytes()))
		row.PeakDiskBytes = max(row.PeakDiskBytes, units.Bytes(space.TotalBytes))
		row.PeakRSSBytes = max(row.PeakRSSBytes, units.Bytes(s.RSSBytes))
		if s.AtSeconds >= nextLine {
			nextLine += 10
			fmt.Fprintf(r.cfg.Log, "%4.0f s %9s overwrites/s, %v on disk, %v resident\n",
				s.AtSeconds, units.Number(s.OpsPerSec*overwritesPerCommit), units.Bytes(s.DiskBytes), units.Bytes(s.RSSBytes))
		}
	}
	got, err := r.step(ctx, "commits "+row.name(), spec)
	if err != nil {
		return row, err
	}
	row.OverwritesPerSec = got.OpsPerSec * overwritesPerCommit
	row.Turnovers = float64(got.Ops*overwritesPerCommit) / float64(r.cfg.Keys)
	row.LogLimitBytes, row.Samples = units.Bytes(r.Stats().Log.LimitBytes), got.Samples
	return row, nil
}

func (row overwriteRow) name() string {
	if row.Snapshot {
		return "beside a snapshot"
	}
	return "alone"
}

func overwritePage(rows []overwriteRow) report.Report {
	table := report.Table{
		Columns: []string{"Writers", "Overwrites/s", "Turnovers", "Peak disk", "Log limit", "Disk less log, over data", "Peak memory"},
		Note:    "A snapshot keeps old versions, which may take any amount of disk but no more memory.",
	}
	plots := []report.Plot{
		{Title: "Disk use", XLabel: "seconds", YLabel: "MiB"},
		{Title: "Resident memory", XLabel: "seconds", YLabel: "MiB"},
		{Title: "Throughput", XLabel: "seconds", YLabel: "overwrites a second"},
	}
	for _, row := range rows {
		table.Rows = append(table.Rows, []string{
			row.name(), units.Number(row.OverwritesPerSec), units.Number(row.Turnovers),
			row.PeakDiskBytes.String(), row.LogLimitBytes.String(), times(row.DiskRatio), row.PeakRSSBytes.String(),
		})
		for i, figure := range []func(bench.Sample) float64{
			func(s bench.Sample) float64 { return float64(s.DiskBytes) / (1 << 20) },
			func(s bench.Sample) float64 { return float64(s.RSSBytes) / (1 << 20) },
			func(s bench.Sample) float64 { return s.OpsPerSec * overwritesPerCommit },
		} {
			plots[i].Series = append(plots[i].Series, overTime(row.name(), row.Samples, figure))
		}
	}
	return report.Report{
		Title:    "Sustained overwrites",
		Subtitle: fmt.Sprintf("Each synced commit overwrites %d random records.", overwritesPerCommit),
		Tables:   []report.Table{table},
		Plots:    plots,
	}
}
