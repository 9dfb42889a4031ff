package experiment

import (
	"fmt"

	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

func backgroundPage(rows []backgroundRow) report.Report {
	table := report.Table{
		Columns: []string{"Merges", "Phase", "Done/s", "Predicted", "Lowest/s", "Mean", "p99", "p99.9", "Held back", "Backlog"},
		Note:    "The prediction is for a steady state, whatever the merges' schedule, and leaves out the wait for a sync. Time held back is summed over the clients.",
	}
	rate := report.Plot{Title: "Throughput", XLabel: "seconds", YLabel: "operations a second"}
	merged := report.Plot{Title: "Written by flushes and merges", XLabel: "seconds", YLabel: "MiB a second"}
	backlog := report.Plot{Title: "Data that is overdue for a merge", XLabel: "seconds", YLabel: "MiB"}
	tail := report.Plot{Title: "99th percentile of latency in each phase", XLabel: "seconds", YLabel: "ms"}
	for _, row := range rows {
		table.Rows = append(table.Rows, []string{
			row.Schedule, row.Phase, units.Number(row.OpsPerSec), units.Number(row.PredictedPerSec), units.Number(row.LowestPerSec),
			units.Micros(row.MeanMicros), units.Micros(row.P99Micros), units.Micros(row.P999Micros),
			units.Micros(row.DelaySeconds * 1e6), units.Bytes(row.BacklogBytes).String(),
		})
		for _, w := range row.Windows {
			// The prediction is the same for all schedules, so it is drawn with the first.
			predicted := row.PredictedPerSec
			if row.Schedule != rows[0].Schedule {
				predicted = 0
			}
			rate.Add(row.Schedule, w.AtSeconds, w.OpsPerSec, predicted)
			merged.Add(row.Schedule, w.AtSeconds, w.MergedBytesPerSec/(1<<20), 0)
			backlog.Add(row.Schedule, w.AtSeconds, float64(w.BacklogBytes)/(1<<20), 0)
			tail.Add(row.Schedule, w.AtSeconds, row.P99Micros/1e3, 0)
		}
	}
	return report.Report{
		Title:    "Background work under bursts",
		Subtitle: "A leveled LSM tree with synced commits and Zipfian keys: bursts that are half writes, then all writes, then mostly reads.",
		Tables:   []report.Table{table},
		Plots:    []report.Plot{rate, merged, backlog, tail},
		Settings: []report.Fact{{Name: "Merges at once", Value: fmt.Sprintf("%d when fixed low, %d when fixed high", mergeSchedules[0].compactions, mergeSchedules[1].compactions)}},
	}
}
