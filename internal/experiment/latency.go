package experiment

import (
	"context"
	"fmt"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// offeredShares are the rates tried, as shares of the closed-loop peak.
var offeredShares = []float64{0.05, 0.1, 0.25, 0.5, 0.75, 0.9}

type latencyRow struct {
	Mode          string  `json:"mode"`
	PeakPerSec    float64 `json:"peak_per_sec"`
	OfferedPerSec float64 `json:"offered_per_sec"`
	OpsPerSec     float64 `json:"ops_per_sec"`
	bench.Latency
}

func latency(ctx context.Context, cfg Config) (*Outcome, error) {
	var s setting
	var rows []latencyRow
	err := cfg.withRecords(ctx, cfg.Options(cfg.dataBytes()), cfg.dataset(), func(r *records) error {
		s = r.setting()
		if err := r.preload(ctx); err != nil {
			return err
		}
		for _, tasks := range []bool{true, false} {
			mode := bench.ModeName(tasks)
			peak, err := r.step(ctx, mode+", closed loop", r.lookups(tasks))
			if err != nil {
				return err
			}
			for _, share := range offeredShares {
				spec := r.lookups(tasks)
				spec.Rate = max(share*peak.OpsPerSec, 1)
				got, err := r.step(ctx, fmt.Sprintf("%s, %.0f%% of the peak", mode, 100*share), spec)
				if err != nil {
					return err
				}
				rows = append(rows, latencyRow{mode, peak.OpsPerSec, spec.Rate, got.OpsPerSec, got.Latency})
			}
		}
		return nil
	})
	if err := unlessInterrupted(ctx, len(rows), err); err != nil {
		return nil, err
	}
	return conclude(ctx, "latency", s, rows, latencyPage(rows)), nil
}

func latencyPage(rows []latencyRow) report.Report {
	table := report.Table{
		Columns: []string{"Clients", "Of peak", "Offered/s", "Done/s", "p50", "p99", "p99.9"},
		Note:    "Where less is done than offered, a queue is growing, and latency depends on the length of the run.",
	}
	plot := report.Plot{Title: "Latency by offered rate", XLabel: "lookups offered a second", YLabel: "µs", LogY: true}
	for i, row := range rows {
		table.Rows = append(table.Rows, []string{
			row.Mode, fmt.Sprintf("%.0f%%", 100*bench.Ratio(row.OfferedPerSec, row.PeakPerSec)),
			units.Number(row.OfferedPerSec), units.Number(row.OpsPerSec),
			units.Micros(row.P50Micros), units.Micros(row.P99Micros), units.Micros(row.P999Micros),
		})
		if i == 0 || row.Mode != rows[i-1].Mode {
			plot.Series = append(plot.Series, report.Series{Name: row.Mode + ", p50"}, report.Series{Name: row.Mode + ", p99"})
		}
		for j, micros := range []float64{row.P50Micros, row.P99Micros} {
			line := &plot.Series[len(plot.Series)-2+j]
			line.X, line.Y = append(line.X, row.OfferedPerSec), append(line.Y, micros)
		}
	}
	return report.Report{
		Title:    "Latency against offered rate",
		Subtitle: "Uniform lookups at exponential arrivals, each timed from when it was due.",
		Tables:   []report.Table{table},
		Plots:    []report.Plot{plot},
	}
}
