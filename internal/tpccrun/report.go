package tpccrun

import (
	"fmt"
	"strconv"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

const (
	mib = 1 << 20
	gib = 1 << 30
)

// Report lays the result out as a page. The command is the one that produced it.
func (r *Result) Report(command string) *report.Report {
	page := &report.Report{
		Title:    "TPC-C on Nandu",
		Subtitle: r.describeData() + ".",
		Date:     time.Now(),
		Warnings: r.caveats(),
		Settings: r.settings(),
		Machine:  r.Machine,
		Command:  command,
	}
	if r.ran() {
		page.Subtitle += " " + r.describeRun() + "."
		page.Figures, page.Plots = r.figures(), r.plots()
		table := r.latencyTable()
		table.Title = "Latency by transaction"
		table.Note = "Retries are per transaction, and latency includes them. " +
			"Terminals have no think times, so this is not comparable with an audited TPC-C result."
		page.Tables = append(page.Tables, table)
	}
	page.Figures = append(page.Figures, r.verdict())
	for _, v := range r.Violations {
		page.Warnings = append(page.Warnings, "The database fails "+v.String()+".")
	}
	return page
}

func (r *Result) figures() []report.Figure {
	figures := []report.Figure{
		{Label: "Transactions a second", Value: whole(r.TPS), Note: whole(r.TpmC) + " tpmC"},
		{Label: "p99 latency", Value: units.Micros(r.P99Micros), Note: "median " + units.Micros(r.P50Micros)},
		{Label: "Pages read, written", Value: fmt.Sprintf("%.2f, %.2f", r.PageReadsPerOp, r.PageWritesPerOp), Note: "per transaction"},
	}
	if b := r.Baseline; b != nil {
		figures = append(figures, report.Figure{
			Label: "Against fio", Value: units.Number(b.Ratio) + " ×", Note: whole(b.IOPS) + " IOPS",
		})
	}
	if r.PeakRSSBytes > 0 {
		figures = append(figures, report.Figure{
			Label: "Peak memory", Value: units.Bytes(r.PeakRSSBytes).String(), Note: "cache " + units.Bytes(r.CacheBytes).String(),
		})
	}
	return figures
}

func (r *Result) verdict() report.Figure {
	if r.Consistent == nil {
		return report.Figure{Label: "Consistency", Value: "–", Note: "not checked"}
	}
	return report.Figure{Label: "Consistency", Value: fmt.Sprintf("%d of 12", 12-len(r.Violations)), Note: "conditions hold"}
}

func (r *Result) plots() []report.Plot {
	type sample = bench.Sample
	series := func(name string, y func(sample) float64) report.Series {
		line := report.Series{Name: name}
		for _, s := range r.Samples {
			line.X, line.Y = append(line.X, s.AtSeconds), append(line.Y, y(s))
		}
		return line
	}
	level := func(name string, y float64) report.Series {
		line := series(name, func(sample) float64 { return y })
		line.Dashed = true
		return line
	}
	plot := func(title, unit string, lines ...report.Series) report.Plot {
		return report.Plot{Title: title, XLabel: "seconds", YLabel: unit, Series: lines}
	}

	reference := level("mean", r.TPS)
	if r.OfferedPerSec > 0 {
		reference = level("offered", r.OfferedPerSec)
	}
	pages := plot("Pages per transaction", "pages",
		series("read", func(s sample) float64 { return s.PageReadsPerOp }),
		series("written", func(s sample) float64 { return s.PageWritesPerOp }))
	pages.Note = paperPages + " (Haas and Leis; no log, no isolation)."
	requests := plot("Device requests", "requests a second",
		series("reads", func(s sample) float64 { return s.ReadsPerSec }),
		series("writes", func(s sample) float64 { return s.WritesPerSec }))
	requests.Note = "Writes include the log's. One write may carry many pages."
	return []report.Plot{
		plot("Throughput", "transactions a second", series("completed", func(s sample) float64 { return s.OpsPerSec }), reference),
		plot("Processor time", "µs per transaction", series("", func(s sample) float64 { return s.CPUMicrosPerOp })),
		requests,
		pages,
		plot("Cache hit rate", "percent", series("", func(s sample) float64 { return 100 * s.HitRate })),
		plot("Retries", "per 100 transactions", series("", func(s sample) float64 { return 100 * s.ConflictsPerOp })),
		plot("Memory", "MiB", series("resident", func(s sample) float64 { return float64(s.RSSBytes) / mib }),
			level("cache", float64(r.CacheBytes)/mib)),
		plot("Disk space", "GiB", series("reserved", func(s sample) float64 { return float64(s.DiskBytes) / gib }),
			level("data before the run", float64(r.DataBytes)/gib)),
	}
}

func (r *Result) settings() []report.Fact {
	facts := []report.Fact{
		{Name: "Version", Value: cli.Version()},
		{Name: "Engine", Value: r.describeEngine()},
		{Name: "Page", Value: units.Bytes(r.PageBytes).String()},
		{Name: "Data", Value: fmt.Sprintf("%v before, %v after", units.Bytes(r.DataBytes), units.Bytes(r.FinalDataBytes))},
		{Name: "Warehouse", Value: either(r.HomeWarehouse, "each terminal's own", "random for each transaction")},
		{Name: "Seed", Value: strconv.FormatUint(r.Seed, 10)},
	}
	for _, path := range r.Devices {
		facts = append(facts, report.Fact{Name: "Device", Value: path})
	}
	return facts
}
