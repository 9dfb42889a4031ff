package experiment

import (
	"cmp"
	"context"
	"fmt"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/throttle"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// A loggingRow is synced commits with some number of log writes in flight.
type loggingRow struct {
	Device    string `json:"device"`
	Simulated bool   `json:"simulated"`
	// InFlight is zero for the engine's own rule, which has no prediction.
	InFlight        int     `json:"log_writes_in_flight"`
	OpsPerSec       float64 `json:"ops_per_sec"`
	PredictedPerSec float64 `json:"predicted_ops_per_sec,omitempty"`
	CommitsPerWrite float64 `json:"commits_per_write"`
	bench.Latency
}

type loggingRun struct {
	cfg     Config
	setting setting
	rows    []loggingRow
}

func logging(ctx context.Context, cfg Config) (*Outcome, error) {
	run := loggingRun{cfg: cfg.scaled()}
	err := run.onDevice(ctx, "this disk", nil)
	if err == nil {
		// Slow enough that the device sets the pace, and not the processors.
		slow := capacityLimits
		slow.Channels = 4
		err = run.onDevice(ctx, "simulated: "+slow.String(), &slow)
	}
	if err := unlessInterrupted(ctx, len(run.rows), err); err != nil {
		return nil, err
	}
	return conclude(ctx, "logging", run.setting, run.rows, run.page()), nil
}

// onDevice measures a lone writer, whose time for a commit feeds the prediction, and then each depth.
func (l *loggingRun) onDevice(ctx context.Context, name string, limits *throttle.Limits) error {
	return l.cfg.withTiers(limits, func(t *tiers) error {
		lone, err := l.measure(ctx, t, name+", one writer", 1, 1)
		if err != nil {
			return err
		}
		for _, inFlight := range []int{1, 2, 4, 8, 16, 0} {
			row, err := l.measure(ctx, t, name+", in flight: "+inFlightName(inFlight), inFlight, l.cfg.Concurrency)
			if err != nil {
				return err
			}
			if row.Device, row.Simulated = name, limits != nil; inFlight > 0 {
				served := inFlight
				if limits != nil {
					served = min(served, limits.Channels)
				}
				row.PredictedPerSec = predictCommits(lone.OpsPerSec, l.cfg.Concurrency, inFlight, served)
			}
			l.rows = append(l.rows, row)
		}
		return nil
	})
}

// predictCommits supposes that a write takes as long whatever it carries. The
// writers form one group for each write in flight and one that is gathering, and
// each write that the device serves completes a group.
func predictCommits(lonePerSec float64, writers, inFlight, served int) float64 {
	group := max(1, float64(writers)/float64(inFlight+1))
	return lonePerSec * float64(min(served, writers)) * group
}

func (l *loggingRun) measure(ctx context.Context, t *tiers, label string, inFlight, writers int) (row loggingRow, err error) {
	opts := l.cfg.Options(l.cfg.dataBytes())
	opts.CacheBytes = cmp.Or(int64(l.cfg.Cache), max(l.cfg.inMemoryBytes(), 256<<20))
	err = t.with(opts, lab.Setup{LogWritesInFlight: inFlight}, func(db *bench.Database) (err error) {
		r, isNew := &records{Database: db, cfg: l.cfg}, len(db.Tables()) == 0
		if r.table, err = db.Table(workload.TableName, nil); err == nil && isNew {
			err = r.table.Load(ctx, workload.Records(0, uint64(l.cfg.Keys)))
		}
		if err := cmp.Or(err, r.preload(ctx)); err != nil {
			return err
		}
		if len(l.rows) == 0 {
			l.setting = r.setting()
		}
		t.lift(false)
		spec := r.commits()
		var before engine.Stats
		spec.Clients, spec.Tasks, spec.OnStart = writers, true, func() { before = db.Stats() }
		got, err := r.step(ctx, label, spec)
		if err != nil {
			return err
		}
		after := db.Stats()
		row = loggingRow{InFlight: inFlight, OpsPerSec: got.OpsPerSec, Latency: got.Latency, CommitsPerWrite: bench.Ratio(
			float64(after.Transactions.Commits-before.Transactions.Commits), float64(after.Log.Writes-before.Log.Writes))}
		return nil
	})
	return row, err
}

func inFlightName(n int) string {
	if n == 0 {
		return "engine's choice"
	}
	return fmt.Sprint(n)
}

func (l *loggingRun) page() report.Report {
	page := report.Report{
		Title:    "Log writes in flight",
		Subtitle: fmt.Sprintf("%d tasks each commit one record at a time, synced, to a B-tree in memory whose log is on a speed tier.", l.cfg.Concurrency),
		Warnings: []string{"Rows marked simulated come from a model of a device, over the page cache."},
	}
	table := report.Table{Columns: []string{"Speed tier", "In flight", "Commits/s", "Predicted", "Commits a write", "p50", "p99"}}
	for i, row := range l.rows {
		if i == 0 || row.Device != l.rows[i-1].Device {
			page.Plots = append(page.Plots, report.Plot{
				Title: row.Device, XLabel: "log writes in flight", YLabel: "commits a second", LogX: true,
				Series: []report.Series{{Name: "measured"}, {Name: "predicted", Dashed: true}},
				Note:   "Predicted from a lone writer's rate: with k writes in flight, each carries one in k + 1 of the writers.",
			})
		}
		device, predicted := "this disk", ""
		if row.Simulated {
			device = "simulated"
		}
		if row.InFlight > 0 {
			predicted = units.Number(row.PredictedPerSec)
			addBeside(page.Plots[len(page.Plots)-1].Series, float64(row.InFlight), row.OpsPerSec, row.PredictedPerSec)
		}
		table.Rows = append(table.Rows, []string{
			device, inFlightName(row.InFlight), units.Number(row.OpsPerSec), predicted,
			units.Number(row.CommitsPerWrite), units.Micros(row.P50Micros), units.Micros(row.P99Micros),
		})
	}
	page.Tables = []report.Table{table}
	return page
}

// addBeside adds a point at x to each series.
func addBeside(series []report.Series, x float64, ys ...float64) {
	for i, y := range ys {
		series[i].X, series[i].Y = append(series[i].X, x), append(series[i].Y, y)
	}
}
