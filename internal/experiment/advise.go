package experiment

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// advisedPlaces are measured from the top of each ranking.
const advisedPlaces = 2

// rivals are measured whatever the model thinks of them: one of each layout, and larger pages.
var rivals = []cost.Design{
	{PageBytes: 4 << 10},
	{PageBytes: 16 << 10},
	{TableOptions: engine.TableOptions{Layout: engine.Leveled, Fanout: 10}},
	{TableOptions: engine.TableOptions{Layout: engine.SingleLevel}},
	{TableOptions: engine.TableOptions{Layout: engine.Universal, Level0Runs: 4}},
	{TableOptions: engine.TableOptions{Layout: engine.COLA, Fanout: 2}},
	{TableOptions: engine.TableOptions{Layout: engine.SAMT, Fanout: 4}},
	{TableOptions: engine.TableOptions{Layout: engine.BEpsilon, Fanout: 16, NodeBytes: 1 << 20}},
}

type adviseRow struct {
	Workload string `json:"workload"`
	Design   string `json:"design"`
	Rank     int    `json:"rank"` // in the advice, from 1
	mixFigures
	OfBest    float64   `json:"ratio_to_best"` // of the highest rate measured on this workload
	Predicted cost.Cost `json:"predicted"`
}

func advise(ctx context.Context, cfg Config) (*Outcome, error) {
	cfg = cfg.scaled()
	cfg.Scratch = true
	profile, profileFact, err := cfg.deviceProfile(ctx)
	if err != nil {
		return nil, err
	}
	opts := cfg.Options(cfg.dataBytes())
	opts.NoSync = true
	w := cost.Workload{
		Keys: int64(cfg.Keys), ItemBytes: workload.RecordBytes, CacheBytes: opts.CacheBytes,
		Concurrency: cfg.Concurrency, Cores: cfg.Workers, ScanItems: adviseScanItems,
	}
	rankings := make([][]cost.Choice, len(adviseMixes))
	for i, mix := range adviseMixes {
		w.Mix = mix.Mix
		if rankings[i], err = cost.Advise(profile, w); err != nil {
			return nil, err
		}
	}
	var s setting
	var rows []adviseRow
	for _, design := range adviseField(rankings) {
		opts.PageBytes = design.PageBytes
		err = cfg.withRecords(ctx, opts, cfg.rewrittenDataset(design.TableOptions), func(r *records) error {
			s = r.setting()
			s.Layout = "" // each row has its own
			measured, err := r.runMixes(ctx, design.String())
			for i, figures := range measured {
				rank := slices.IndexFunc(rankings[i], func(c cost.Choice) bool { return c.Design.String() == design.String() })
				if rank >= 0 { // else the model had to leave it out
					rows = append(rows, adviseRow{adviseMixes[i].name, design.String(), rank + 1, figures, 0, rankings[i][rank].Mix})
				}
			}
			return err
		})
		if err != nil {
			break
		}
	}
	if err := unlessInterrupted(ctx, len(rows), err); err != nil {
		return nil, err
	}
	rows = againstTheBest(rows)
	page := advisePage(rows)
	page.Settings = []report.Fact{profileFact}
	return conclude(ctx, "advise", s, rows, page), nil
}

// adviseField lists the designs to measure, each once.
func adviseField(rankings [][]cost.Choice) (field []cost.Design) {
	enter := func(d cost.Design) {
		if !slices.ContainsFunc(field, func(other cost.Design) bool { return other.String() == d.String() }) {
			field = append(field, d)
		}
	}
	for _, ranking := range rankings {
		for _, choice := range ranking[:advisedPlaces] {
			enter(choice.Design)
		}
	}
	for _, d := range rivals {
		enter(d)
	}
	return field
}

// againstTheBest orders rows by workload and rank, and fills in OfBest.
func againstTheBest(rows []adviseRow) []adviseRow {
	best := map[string]float64{}
	for _, row := range rows {
		best[row.Workload] = max(best[row.Workload], row.OpsPerSec)
	}
	for i := range rows {
		rows[i].OfBest = bench.Ratio(rows[i].OpsPerSec, best[rows[i].Workload])
	}
	slices.SortFunc(rows, func(a, b adviseRow) int { return cmp.Or(cmp.Compare(a.Workload, b.Workload), a.Rank-b.Rank) })
	return rows
}

func advisePage(rows []adviseRow) report.Report {
	page := report.Report{
		Title: "The advice against measurement",
		Subtitle: fmt.Sprintf("Tasks run 95%% of one operation and 5%% of inserts (or of lookups), on uniform keys, without syncs. A scan reads %d records.",
			adviseScanItems),
	}
	table := report.Table{Columns: []string{"Design", "Workload", "Advised place", "Measured/s", "Predicted/s", "Of the best"}}
	for i, row := range rows {
		ofBest := fmt.Sprintf("%.0f%%", 100*row.OfBest)
		if row.Rank == 1 {
			page.Figures = append(page.Figures, report.Figure{Label: "First choice, " + row.Workload, Value: ofBest, Note: "of the best rate: " + row.Design})
		}
		if i == 0 || row.Workload != rows[i-1].Workload {
			page.Plots = append(page.Plots, report.Plot{Title: row.Workload, XLabel: "advised place", YLabel: "operations a second"})
		}
		page.Plots[len(page.Plots)-1].Add("rate", float64(row.Rank), row.OpsPerSec, row.Predicted.PerSec())
		table.Rows = append(table.Rows, []string{
			row.Design, row.Workload, fmt.Sprint(row.Rank), units.Number(row.OpsPerSec), units.Number(row.Predicted.PerSec()), ofBest,
		})
	}
	page.Tables = []report.Table{table}
	return page
}
