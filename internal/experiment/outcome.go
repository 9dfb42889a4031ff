package experiment

import (
	"context"
	"errors"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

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
