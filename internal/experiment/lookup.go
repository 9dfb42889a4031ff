package experiment

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// LookupConfig describes the lookup benchmark.
type LookupConfig struct {
	Config
	Tasks         bool
	Skew          float64 // Zipfian; zero is uniform
	Absent        bool    // ask for keys that lie between the records
	Shuffled      bool    // load in random order
	Rounds        int
	Baseline      bool // measure the device before and after each round
	TimerLateness bool
}

// Validate reports wrong usage.
func (c LookupConfig) Validate() error {
	if err := c.Config.Validate(); err != nil {
		return err
	}
	if c.Rounds < 1 {
		return fmt.Errorf("--rounds must be at least 1, not %d", c.Rounds)
	}
	_, err := workload.Zipfian(uint64(c.Keys), c.Skew)
	return err
}

type lookupJSON struct {
	Mode   string  `json:"mode"`
	Skew   float64 `json:"zipf"`
	Absent bool    `json:"absent"`
	setting
	lookupRound           // the median one
	Rounds      []float64 `json:"rounds_ops_per_sec"`
}

type lookupRound struct {
	*bench.Result
	Baseline      *deviceRatios  `json:"baseline,omitempty"`
	TimerLateness *bench.Latency `json:"timer_lateness,omitempty"`
}

// deviceRates are reads a second without the engine. Fio's is zero if it cannot run.
type deviceRates struct {
	Fio   float64 `json:"fio_iops,omitempty"`
	Pread float64 `json:"pread_iops"`
}

// deviceRatios sets a round's lookups against the mean of the rates around it.
type deviceRatios struct {
	deviceRates
	ToFio   float64     `json:"ratio_to_fio,omitempty"`
	ToPread float64     `json:"ratio_to_pread"`
	Before  deviceRates `json:"before"`
	After   deviceRates `json:"after"`
}

func newDeviceRatios(opsPerSec float64, before, after deviceRates) *deviceRatios {
	mean := deviceRates{(before.Fio + after.Fio) / 2, (before.Pread + after.Pread) / 2}
	if before.Fio == 0 || after.Fio == 0 {
		mean.Fio = 0
	}
	return &deviceRatios{mean, bench.Ratio(opsPerSec, mean.Fio), bench.Ratio(opsPerSec, mean.Pread), before, after}
}

// Lookup reads random records and checks each.
func Lookup(ctx context.Context, cfg LookupConfig) (*Outcome, error) {
	result := lookupJSON{Mode: bench.ModeName(cfg.Tasks), Skew: cfg.Skew, Absent: cfg.Absent}
	var rounds []lookupRound
	data := workload.NewSource(uint64(cfg.Keys)).Dataset(cfg.TableOptions, cfg.Shuffled)
	err := cfg.withRecords(ctx, cfg.Options(cfg.dataBytes()), data, func(r *records) (err error) {
		result.setting = r.setting()
		rounds, err = cfg.runRounds(ctx, r)
		return unlessInterrupted(ctx, len(rounds), err)
	})
	if err != nil {
		return nil, err
	}
	for _, round := range rounds {
		result.Rounds = append(result.Rounds, round.OpsPerSec)
	}
	slices.SortFunc(rounds, func(a, b lookupRound) int { return cmp.Compare(a.OpsPerSec, b.OpsPerSec) })
	result.lookupRound = rounds[(len(rounds)-1)/2]
	result.Interrupted = ctx.Err() != nil
	page := result.page()
	result.describe(ctx, &page)
	return &Outcome{result, page}, nil
}

func (c LookupConfig) runRounds(ctx context.Context, r *records) (rounds []lookupRound, err error) {
	if err := r.preload(ctx); err != nil {
		return nil, err
	}
	var before, after deviceRates
	if c.Baseline {
		if before, err = r.measureDevice(ctx); err != nil {
			return nil, err
		}
	}
	for i := range c.Rounds {
		round, err := c.runRound(ctx, r)
		if err != nil {
			return rounds, err
		}
		rounds = append(rounds, round)
		if c.Baseline {
			if after, err = r.measureDevice(ctx); err != nil {
				return rounds, err
			}
			rounds[i].Baseline, before = newDeviceRatios(round.OpsPerSec, before, after), after
		}
	}
	return rounds, nil
}

func (c LookupConfig) runRound(ctx context.Context, r *records) (round lookupRound, err error) {
	keys, err := workload.Zipfian(uint64(c.Keys), c.Skew)
	if err != nil {
		return round, err
	}
	lookups := workload.Lookups
	if c.Absent {
		lookups = workload.AbsentLookups
	}
	spec := r.spec(lookups(r.table, keys))
	spec.Tasks = c.Tasks
	spec.OnSample = func(s bench.Sample) {
		fmt.Fprintf(c.Log, "%4.0f s %11s lookups/s %9s reads/s %5.1f%% hits\n",
			s.AtSeconds, units.Number(s.OpsPerSec), units.Number(s.ReadsPerSec), 100*s.HitRate)
	}
	var stopWatching func() bench.Latency
	if c.TimerLateness {
		spec.OnStart = func() { stopWatching = bench.WatchTimer() }
	}
	round.Result, err = r.step(ctx, "lookups", spec)
	if stopWatching != nil {
		round.TimerLateness = new(stopWatching())
	}
	return round, err
}

// measureDevice reads the database's own files while the engine is idle.
func (r *records) measureDevice(ctx context.Context) (deviceRates, error) {
	stats, duration := r.Stats(), min(r.cfg.Duration/2, 5*time.Second)
	region, err := baseline.DataRegion(stats)
	if err != nil {
		return deviceRates{}, err
	}
	fio, err := baseline.FioRandomRead(ctx, region, stats.Workers, duration)
	switch {
	case ctx.Err() != nil:
		return deviceRates{}, ctx.Err()
	case err != nil:
		fmt.Fprintf(r.cfg.Log, "going on without fio: %v\n", err)
	default:
		fmt.Fprintf(r.cfg.Log, "fio: %s a second\n", units.Number(fio.IOPS))
	}
	pread, err := baseline.Pread(ctx, region, duration)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return deviceRates{}, err
	}
	fmt.Fprintf(r.cfg.Log, "pread loop: %s a second\n", units.Number(pread.OpsPerSec))
	return deviceRates{fio.IOPS, pread.OpsPerSec}, nil
}

func (l lookupJSON) page() report.Report {
	keys, rate := "uniform", ""
	if l.Skew > 0 {
		keys = fmt.Sprintf("Zipfian (%v)", l.Skew)
	}
	checked := "keys; every value checked"
	if l.Absent {
		checked = "keys that lie between the records; none was found"
	}
	if n := len(l.Rounds); n > 1 {
		rate = fmt.Sprintf("median of %d rounds, from %s to %s", n, units.Number(slices.Min(l.Rounds)), units.Number(slices.Max(l.Rounds)))
	}
	page := report.Report{
		Title:    "Random lookups",
		Subtitle: fmt.Sprintf("%d %s reading %s %s.", l.Clients, l.Mode, keys, checked),
		Figures: []report.Figure{
			{Label: "Lookups a second", Value: units.Number(l.OpsPerSec), Note: rate},
			{Label: "Reads per lookup", Value: units.Number(l.ReadsPerOp), Note: fmt.Sprintf("%.1f%% hits", 100*l.HitRate)},
			{Label: "CPU per lookup", Value: units.Micros(l.CPUMicrosPerOp), Note: fmt.Sprintf("%.2f allocations", l.AllocsPerOp)},
			{Label: "Median latency", Value: units.Micros(l.P50Micros), Note: fmt.Sprintf("p99 %s, p99.9 %s", units.Micros(l.P99Micros), units.Micros(l.P999Micros))},
		},
		Plots: []report.Plot{{Title: "Throughput", XLabel: "seconds", YLabel: "a second", Series: []report.Series{
			overTime("lookups", l.Samples, opsPerSec),
			overTime("device reads", l.Samples, func(s bench.Sample) float64 { return s.ReadsPerSec }),
		}}},
	}
	add := func(label, value, note string) {
		page.Figures = append(page.Figures, report.Figure{Label: label, Value: value, Note: note})
	}
	if l.PeakRSSBytes > 0 {
		add("Peak memory", units.Bytes(l.PeakRSSBytes).String(), "resident, the load included")
	}
	if b := l.Baseline; b != nil {
		around := func(before, after float64) string {
			return fmt.Sprintf("%s reads a second before, %s after", units.Number(before), units.Number(after))
		}
		if b.Fio > 0 {
			add("Against fio", times(b.ToFio), around(b.Before.Fio, b.After.Fio))
			page.Plots[0].Series = append(page.Plots[0].Series,
				report.Series{Name: "fio", X: []float64{0, l.Seconds}, Y: []float64{b.Before.Fio, b.After.Fio}, Dashed: true})
		}
		add("Against a pread loop", times(b.ToPread), around(b.Before.Pread, b.After.Pread))
	}
	if t := l.TimerLateness; t != nil {
		add("1 ms timer late, p99", units.Micros(t.P99Micros), "at most "+units.Micros(t.MaxMicros))
	}
	return page
}
