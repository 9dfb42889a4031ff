package experiment

import (
	"context"
	"fmt"

	"github.com/nandudb/nandu/internal/iobench"
	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// poorFit is the held-out error above which a profile's predictions mean little.
const poorFit = 0.35

// deviceProfile loads the profile that the user named, or else measures one
// briefly. The fact says which.
func (c Config) deviceProfile(ctx context.Context) (*device.Profile, report.Fact, error) {
	if c.ProfilePath != "" {
		profile, err := device.Load(c.ProfilePath)
		return profile, report.Fact{Name: "Device profile", Value: c.ProfilePath}, err
	}
	quick := iobench.QuickCalibration
	// A small or brief experiment gets a calibration to match.
	quick.Duration = min(quick.Duration, c.Duration/10)
	quick.DeviceBytes = min(quick.DeviceBytes, max(units.Bytes(c.dataBytes()), iobench.FillBytes))
	profile, err := iobench.Calibrate(ctx, &c.Flags, quick, c.Log)
	return profile, report.Fact{Name: "Device profile", Value: "a quick calibration before the run"}, err
}

// Calibrated presents a profile that has just been measured. Its JSON is the profile.
func Calibrated(ctx context.Context, p *device.Profile) *Outcome {
	m := p.Models
	page := report.Report{
		Title:    "Device calibration",
		Subtitle: "Requests at random offsets, by size and by the number in flight, and four models fitted to them.",
		Tables:   []report.Table{modelsTable(m), stepsTable(m.MQSSD)},
		Settings: []report.Fact{{Name: "I/O backend", Value: p.IOBackend}},
		Machine:  report.DescribeMachine(),
	}
	page.Machine.Storage = p.Storage
	page.Plots = append(page.Plots, throughputPlots("MQSSD", m.MQSSD, p.Samples)...)
	page.Plots = append(page.Plots, costPlots(m.MQSSD)...)
	page.Plots = append(page.Plots, throughputPlots("PDAM", m.PDAM, p.Samples)...)
	page.Plots = append(page.Plots, throughputPlots("Affine", m.Affine, p.Samples)...)
	page.Plots = append(page.Plots, throughputPlots("DAM", m.DAM, p.Samples)...)
	if max(m.MQSSD.ReadError, m.MQSSD.WriteError) > poorFit {
		page.Warnings = append(page.Warnings, "Even the MQSSD model fits poorly. If the machine was busy, calibrate again; if not, raise --duration or --rounds.")
	}
	warn(ctx, &page, p.DirectIO)
	return &Outcome{p, page}
}

func modelsTable(m device.Models) report.Table {
	return report.Table{
		Title:   "Models",
		Columns: []string{"Model", "Reads", "Error", "Writes", "Error"},
		Rows: [][]string{
			modelRow("DAM", m.DAM, func(m device.DAM) string { return units.Micros(m.PageMicros) + " a page" }),
			modelRow("Affine", m.Affine, func(m device.Affine) string {
				return fmt.Sprintf("%s + %s a page", units.Micros(m.SetupMicros), units.Micros(m.PageMicros))
			}),
			modelRow("PDAM", m.PDAM, func(m device.PDAM) string {
				return fmt.Sprintf("%s pages in %s", units.Number(m.Parallelism), units.Micros(m.CycleMicros))
			}),
			modelRow("MQSSD", m.MQSSD, func(device.MQSSD) string { return "see below" }),
		},
		Note: "An error is the mean relative error of throughput, at points left out of the fit. A page is 4 KiB.",
	}
}

func modelRow[M device.Model](name string, f device.Fitted[M], describe func(M) string) []string {
	percent := func(share float64) string { return units.Number(100*share) + "%" }
	return []string{name, describe(f.Read), percent(f.ReadError), describe(f.Write), percent(f.WriteError)}
}

func stepsTable(m device.Fitted[device.MQSSD]) report.Table {
	table := report.Table{
		Title:   "MQSSD costs",
		Columns: []string{"In flight", "Read setup t", "Read page α", "R²", "Write setup s", "Write page β", "R²"},
		Note:    "Each cost is elapsed time divided by the requests or pages done in it.",
	}
	for i, read := range m.Read.Steps {
		row := []string{fmt.Sprint(read.Concurrency)}
		for _, step := range []device.Step{read, m.Write.Steps[i]} {
			row = append(row, units.Micros(step.SetupMicros), units.Micros(step.PageMicros), fmt.Sprintf("%.3f", step.R2))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

// throughputPlots gives one plot of reads and one of writes.
func throughputPlots[M device.Model](name string, f device.Fitted[M], samples []device.Sample) []report.Plot {
	reads := report.Plot{Title: name + ": reads", XLabel: "requests in flight", YLabel: "MiB a second", LogX: true, LogY: true}
	writes := reads
	writes.Title = name + ": writes"
	for _, s := range samples {
		plot, model := &reads, f.Read
		if s.Write {
			plot, model = &writes, f.Write
		}
		size, k := float64(s.RequestBytes), float64(s.Concurrency)
		line := fmt.Sprintf("%v (%.3g%% random)", units.Bytes(size), 100*device.PageBytes/size)
		plot.Add(line, k, s.BytesPerSec/(1<<20), device.BytesPerSec(model, size, k)/(1<<20))
	}
	return []report.Plot{reads, writes}
}

func costPlots(m device.Fitted[device.MQSSD]) []report.Plot {
	plot := func(title, setup, page string, m device.MQSSD) report.Plot {
		p := report.Plot{Title: title, XLabel: "requests in flight", YLabel: "µs", LogX: true, LogY: true}
		for _, step := range m.Steps {
			k := float64(step.Concurrency)
			p.Add(setup, k, step.SetupMicros, m.Setup.At(k))
			p.Add(page, k, step.PageMicros, m.Page.At(k))
		}
		return p
	}
	return []report.Plot{
		plot("MQSSD: costs of reads, and their rational functions", "setup t", "page α", m.Read),
		plot("MQSSD: costs of writes, and their rational functions", "setup s", "page β", m.Write),
	}
}
