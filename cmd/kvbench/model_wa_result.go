package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model/wa"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

type waResult struct {
	Layout     engine.Layout `json:"layout"`
	Keys       units.Count   `json:"keys"`
	ItemBytes  units.Bytes   `json:"item_bytes"`
	Skew       float64       `json:"zipf"`
	Popularity string        `json:"popularity,omitempty"`

	waFigures           // by the paper's model
	Worst     waFigures `json:"worst_case"`
	Engine    waFigures `json:"engine"`

	LevelBytes      []int64   `json:"level_bytes,omitempty"`
	TableOptions    string    `json:"table_options"`
	Before          *waBefore `json:"before,omitempty"`
	OptimizeSeconds float64   `json:"optimize_seconds,omitempty"`
}

type waFigures struct {
	WA          float64   `json:"wa"`
	Sources     []float64 `json:"sources"`
	SourceNames []string  `json:"source_names"`
	RA          float64   `json:"ra"`
}

// waBefore is what --optimize started from.
type waBefore struct {
	WA         float64 `json:"wa"`
	LevelBytes []int64 `json:"level_bytes"`
}

func (r *waResult) estimate(tree wa.Tree) error {
	r.LevelBytes, r.TableOptions = tree.Options.LevelBytes, goLiteral(tree.Options)
	fill := func(figures *waFigures, estimate func() (wa.Estimate, error), ra func(wa.Reads) float64) error {
		e, err := estimate()
		if err != nil {
			return err
		}
		figures.WA, figures.RA = e.WA(), ra(tree.Reads(e, tree.Keys.Requests()))
		for _, s := range e.Sources {
			figures.Sources, figures.SourceNames = append(figures.Sources, s.WA), append(figures.SourceNames, s.Name)
		}
		return nil
	}
	return cmp.Or(
		fill(&r.waFigures, tree.Paper, func(reads wa.Reads) float64 { return reads.Probed }),
		fill(&r.Worst, tree.Worst, func(reads wa.Reads) float64 { return reads.Runs }),
		fill(&r.Engine, tree.Engine, func(reads wa.Reads) float64 { return reads.Filtered }),
	)
}

func twoPlaces(x float64) string { return strconv.FormatFloat(x, 'f', 2, 64) }

func (r *waResult) page() report.Report {
	popularity := "uniform"
	if r.Popularity != "" {
		popularity = "counted in " + r.Popularity
	} else if r.Skew != 0 {
		popularity = fmt.Sprint("Zipfian, skew ", r.Skew)
	}
	page := report.Report{
		Title:    "Predicted amplification",
		Subtitle: fmt.Sprintf("Layout %v, with %v keys of %v overwritten at random.", r.Layout, r.Keys, r.ItemBytes),
		Settings: []report.Fact{{Name: "Popularity", Value: popularity}, {Name: "Options", Value: r.TableOptions}},
		Figures: []report.Figure{
			{Label: "Write amplification", Value: twoPlaces(r.WA), Note: "by the published model"},
			{Label: "  in the worst case", Value: twoPlaces(r.Worst.WA), Note: "if no key is met twice"},
			{Label: "  in this engine", Value: twoPlaces(r.Engine.WA), Note: "with its format and its order of merges"},
			{Label: "Read amplification", Value: twoPlaces(r.RA), Note: "runs tried by a lookup, with nothing cached"},
			{Label: "  in the worst case", Value: twoPlaces(r.Worst.RA), Note: "all the runs"},
			{Label: "  in this engine", Value: twoPlaces(r.Engine.RA), Note: "runs read, after Bloom filters"},
		},
	}
	sources := report.Table{Title: "Bytes written for each byte inserted", Columns: []string{"Source", "Model", "Worst case"}}
	plot := report.Plot{
		Title: sources.Title, XLabel: "source, from the log down", YLabel: "write amplification",
		Series: []report.Series{{Name: "model", Y: r.Sources}, {Name: "worst case", Y: r.Worst.Sources, Dashed: true}},
	}
	for i, name := range r.SourceNames {
		sources.Rows = append(sources.Rows, []string{name, twoPlaces(r.Sources[i]), twoPlaces(r.Worst.Sources[i])})
		plot.Series[0].X = append(plot.Series[0].X, float64(i+1))
	}
	plot.Series[1].X = plot.Series[0].X
	page.Tables, page.Plots = []report.Table{sources}, []report.Plot{plot}
	if r.Before != nil {
		levels := report.Table{
			Title: "Level sizes", Columns: []string{"Level", "Before", "Optimised"},
			Note: "The last level holds everything. Before optimising, write amplification was " + twoPlaces(r.Before.WA) + ".",
		}
		for i, size := range r.LevelBytes {
			levels.Rows = append(levels.Rows, []string{strconv.Itoa(i + 1), units.Bytes(r.Before.LevelBytes[i]).String(), units.Bytes(size).String()})
		}
		page.Tables = append(page.Tables, levels)
	}
	return page
}
