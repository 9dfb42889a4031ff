package experiment

import (
	"fmt"

	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// designTables has a table for each operation.
func designTables(rows []designRow) []report.Table {
	writes := report.Table{
		Title: "Inserts", Columns: []string{"Design", "Merges", "Inserts/s", "Predicted", "Written each", "Predicted", "Read each", "CPU each"},
		Note: "An insert replaces a random record. Its time and bytes include the log, and the merges and the checkpoint that it leaves due. Commits do not wait for a sync.",
	}
	reads := func(title, note string) *report.Table {
		return &report.Table{
			Title: title, Note: note,
			Columns: []string{"Design", "Clients", title + "/s", "Predicted", "Reads each", "Read each", "Predicted pages", "CPU each"},
		}
	}
	tables := map[string]*report.Table{
		lookups: reads("Lookups", ""),
		scans:   reads("Scans", fmt.Sprintf("A scan reads %d records.", adviseScanItems)),
	}
	size := func(bytes float64) string { return units.Bytes(bytes).String() }
	for _, row := range rows {
		rate, predicted, cpu := units.Number(row.OpsPerSec), units.Number(row.PredictedPerSec), units.Micros(row.CPUMicrosPerOp)
		if table := tables[row.Operation]; table != nil {
			table.Rows = append(table.Rows, []string{
				row.Design, fmt.Sprint(row.Clients), rate, predicted,
				units.Number(row.ReadsPerOp), size(row.BytesReadPerOp), units.Number(row.PredictedPageReads), cpu,
			})
			continue
		}
		merges := "auto"
		if row.Compactions > 0 {
			merges = fmt.Sprint(row.Compactions)
		}
		writes.Rows = append(writes.Rows, []string{
			row.Design, merges, rate, predicted, size(row.BytesWrittenPerOp), size(row.PredictedBytesWritten), size(row.BytesReadPerOp), cpu,
		})
	}
	return []report.Table{writes, *tables[lookups], *tables[scans]}
}

// designPlots has a plot of each operation's rate, of the bytes written for an
// insert, and of the reads for a lookup. Where a row goes is for place to say; it
// is left out if it has no line.
func designPlots(rows []designRow, xLabel string, place func(designRow) (line string, x float64)) []report.Plot {
	plots := []report.Plot{
		{Title: "Inserts", YLabel: "a second", LogY: true},
		{Title: "Written for each insert", YLabel: "bytes", LogY: true},
		{Title: "Lookups", YLabel: "a second", LogY: true},
		{Title: "Reads for each lookup", YLabel: "requests"},
		{Title: "Scans", YLabel: "a second", LogY: true},
	}
	for i := range plots {
		plots[i].XLabel, plots[i].LogX = xLabel, true
	}
	for _, row := range rows {
		switch line, x := place(row); {
		case line == "":
		case row.Operation == inserts:
			plots[0].Add(line, x, row.OpsPerSec, row.PredictedPerSec)
			plots[1].Add(line, x, row.BytesWrittenPerOp, row.PredictedBytesWritten)
		case row.Operation == lookups:
			plots[2].Add(line, x, row.OpsPerSec, row.PredictedPerSec)
			plots[3].Add(line, x, row.ReadsPerOp, row.PredictedPageReads)
		default:
			plots[4].Add(line, x, row.OpsPerSec, row.PredictedPerSec)
		}
	}
	return plots
}
