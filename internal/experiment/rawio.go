package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/iobench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// IOConfig describes the benchmark of I/O channels alone.
type IOConfig struct {
	bench.Flags
	Points      []iobench.Point
	DeviceBytes int64
	Log         io.Writer
}

type ioJSON struct {
	IOPS        float64        `json:"iops"` // of the best row
	DirectIO    bool           `json:"direct_io"`
	Machine     report.Machine `json:"machine"`
	Rows        []iobench.Row  `json:"rows"`
	Interrupted bool           `json:"interrupted"`
}

// IO measures each point in turn.
func IO(ctx context.Context, cfg IOConfig) (_ *Outcome, err error) {
	widest := slices.MaxFunc(cfg.Points, func(a, b iobench.Point) int { return cmp.Compare(a.Devices, b.Devices) })
	array, err := iobench.OpenArray(ctx, &cfg.Flags, widest.Devices, cfg.DeviceBytes, cfg.Log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, array.Close()) }()
	// A backend that the machine refuses should not end a long sweep half way.
	for _, p := range cfg.Points {
		if err := array.Try(p); err != nil {
			return nil, err
		}
	}
	stopProfile, err := cfg.Profile()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, stopProfile()) }()

	result := ioJSON{DirectIO: array.Direct(), Machine: report.DescribeMachine(array.Paths()...)}
	for i, p := range cfg.Points {
		row, err := array.Measure(ctx, p, &cfg.Flags)
		if err != nil {
			return nil, err
		}
		if result.Interrupted = ctx.Err() != nil; !result.Interrupted || row.IOPS > 0 {
			fmt.Fprintf(cfg.Log, "%d of %d: %s a second\n", i+1, len(cfg.Points), units.Number(row.IOPS))
			result.Rows, result.IOPS = append(result.Rows, row), max(result.IOPS, row.IOPS)
		}
		if result.Interrupted {
			break
		}
	}
	if len(result.Rows) == 0 {
		return nil, ctx.Err()
	}
	page := result.page()
	warn(ctx, &page, result.DirectIO)
	return &Outcome{result, page}, nil
}

func (r ioJSON) page() report.Report {
	table := report.Table{
		Columns: []string{"Backend", "Devices", "Reach", "Request", "Writes", "Depth", "Batch", "IOPS", "Per second", "CPU each", "p50", "p99"},
		Note:    "Depth and batch are for each thread.",
	}
	plot := report.Plot{Title: "Throughput by depth", XLabel: "requests in flight for each thread", YLabel: "IOPS", LogX: true}
	lines := map[string]int{} // rows that differ only in depth share one
	for _, row := range r.Rows {
		block, writes := units.Bytes(row.RequestBytes).String(), fmt.Sprintf("%.4g%%", 100*row.WriteShare)
		table.Rows = append(table.Rows, []string{
			row.Backend.String(), fmt.Sprint(row.Devices), string(row.Reach), block, writes, fmt.Sprint(row.Depth), fmt.Sprint(row.Batch),
			units.Number(row.IOPS), units.Bytes(row.BytesPerSec).String(),
			units.Micros(row.CPUMicrosPerOp), units.Micros(row.P50Micros), units.Micros(row.P99Micros),
		})
		name := fmt.Sprintf("%v, %d %s, %s, %s writes", row.Backend, row.Devices, row.Reach, block, writes)
		if _, ok := lines[name]; !ok {
			lines[name], plot.Series = len(plot.Series), append(plot.Series, report.Series{Name: name})
		}
		line := &plot.Series[lines[name]]
		if last := len(line.X) - 1; last >= 0 && line.X[last] == float64(row.Depth) {
			line.Y[last] = max(line.Y[last], row.IOPS)
		} else {
			line.X, line.Y = append(line.X, float64(row.Depth)), append(line.Y, row.IOPS)
		}
	}
	plot.Note = "Each depth is shown at its best batch size."
	return report.Report{
		Title:    "Raw I/O",
		Subtitle: fmt.Sprintf("Random requests from %d threads, each with its own channel.", r.Rows[0].Threads),
		Tables:   []report.Table{table},
		Plots:    []report.Plot{plot},
		Machine:  r.Machine,
	}
}
