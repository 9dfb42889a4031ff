package experiment

import (
	"fmt"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/ycsb"
)

func (y *ycsbJSON) page(w ycsb.Workload) report.Report {
	durability := "synced"
	if !y.Synced {
		durability = "not synced"
	}
	const mib = 1 << 20
	page := report.Report{
		Title:    "YCSB workload " + w.Name,
		Subtitle: fmt.Sprintf("%d %s, %s: %v; every value checked.", y.Clients, y.Mode, durability, w),
		Figures:  y.figures(),
		Tables:   []report.Table{y.kindsTable()},
		Plots: []report.Plot{
			{Title: "Throughput", XLabel: "seconds", YLabel: "operations a second", Series: []report.Series{
				overTime("operations", y.Samples, opsPerSec),
				{Name: "mean", X: []float64{0, y.Seconds}, Y: []float64{y.OpsPerSec, y.OpsPerSec}, Dashed: true},
			}},
			{Title: "Device traffic", XLabel: "seconds", YLabel: "MiB a second", Series: []report.Series{
				overTime("read", y.Samples, func(s bench.Sample) float64 { return s.BytesReadPerOp * s.OpsPerSec / mib }),
				overTime("written", y.Samples, func(s bench.Sample) float64 { return s.BytesWrittenPerOp * s.OpsPerSec / mib }),
			}},
			{Title: "Resident memory", XLabel: "seconds", YLabel: "MiB", Series: []report.Series{
				overTime("process", y.Samples, func(s bench.Sample) float64 { return float64(s.RSSBytes) / mib }),
				{Name: "cache", X: []float64{0, y.Seconds}, Y: []float64{float64(y.CacheBytes) / mib, float64(y.CacheBytes) / mib}, Dashed: true},
			}},
			{Title: "Disk use", XLabel: "seconds", YLabel: "MiB", Series: []report.Series{
				overTime("", y.Samples, func(s bench.Sample) float64 { return float64(s.DiskBytes) / mib }),
			}},
		},
	}
	if len(y.Levels) > 0 {
		page.Tables = append(page.Tables, y.levelsTable())
	}
	return page
}

func (y *ycsbJSON) figures() (figures []report.Figure) {
	add := func(label, value, note string, args ...any) {
		figures = append(figures, report.Figure{Label: label, Value: value, Note: fmt.Sprintf(note, args...)})
	}
	add("Operations a second", units.Number(y.OpsPerSec), "%.0f%% of that in the slowest second", 100*y.SlowestShare)
	add("Median latency", units.Micros(y.P50Micros), "p99 %s, p99.9 %s", units.Micros(y.P99Micros), units.Micros(y.P999Micros))
	add("Reads per operation", units.Number(y.ReadsPerOp), "%v; %.1f%% hits", units.Bytes(y.BytesReadPerOp), 100*y.HitRate)
	add("CPU per operation", units.Micros(y.CPUMicrosPerOp), "%.2f allocations", y.AllocsPerOp)
	if y.UserBytes > 0 {
		add("Write amplification", times(y.WriteAmplification), "device bytes, for %v of keys and values", units.Bytes(y.UserBytes))
	}
	if y.PeakRSSBytes > 0 {
		add("Peak memory", y.RunRSSBytes.String(), "resident; %v with the load", units.Bytes(y.PeakRSSBytes))
	}
	if l := y.Load; l != nil {
		add("Records loaded a second", units.Number(l.RecordsPerSec), "merges included; write amplification %s", times(l.WriteAmplification))
	}
	return figures
}

func (y *ycsbJSON) kindsTable() report.Table {
	table := report.Table{Title: "Operations", Columns: []string{"Kind", "Count", "Median", "p99", "p99.9", "Longest"}}
	for _, k := range y.Kinds {
		table.Rows = append(table.Rows, []string{
			k.Name, units.Count(k.Ops).String(),
			units.Micros(k.P50Micros), units.Micros(k.P99Micros), units.Micros(k.P999Micros), units.Micros(k.MaxMicros),
		})
	}
	return table
}

func (c writeCost) levelsTable() report.Table {
	table := report.Table{Title: "Levels", Columns: []string{"Level", "Runs", "Tables", "Size", "On speed tier", "Read", "Written", "Amplification"}}
	for i, level := range c.Levels {
		table.Rows = append(table.Rows, c.levelRow(i, level))
	}
	if c.UserBytes > 0 {
		table.Note = fmt.Sprintf("The levels, and 1 for the log, come to %s. Commits were held back for %v in sum, and %v was overdue for a merge at the end.",
			times(c.LevelAmplification), units.Micros(c.DelaySeconds*1e6), units.Bytes(c.BacklogBytes))
	}
	return table
}

func (c writeCost) levelRow(number int, l engine.LevelStats) []string {
	return []string{
		fmt.Sprint(number), fmt.Sprint(l.Runs), fmt.Sprint(l.Tables), units.Bytes(l.SizeBytes).String(), units.Bytes(l.SpeedBytes).String(),
		units.Bytes(l.BytesRead).String(), units.Bytes(l.BytesWritten).String(), units.Number(bench.Ratio(float64(l.BytesWritten), float64(c.UserBytes))),
	}
}
