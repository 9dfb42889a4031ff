package experiment

import (
	"context"
	"fmt"
	"math"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// churnGrid lists the churns of a layout: both skews, at a tenth of the keys and at all.
func (c Config) churnGrid(layout engine.Layout) (churns []churn) {
	for _, skew := range []float64{0, ycsbSkew} {
		churns = append(churns, newChurn(layout, c.Keys/10, skew), newChurn(layout, c.Keys, skew))
	}
	return churns
}

func amplification(ctx context.Context, cfg Config) (*Outcome, error) {
	cfg = cfg.scaled()
	var churns []churn
	for _, layout := range []engine.Layout{engine.Leveled, engine.SingleLevel, engine.Universal, engine.COLA, engine.SAMT} {
		churns = append(churns, cfg.churnGrid(layout)...)
	}
	s, rows, err := cfg.runChurns(ctx, churns)
	if err != nil {
		return nil, err
	}
	page := churnPage("Write amplification of the LSM layouts", rows)
	var largest float64
	for _, row := range rows {
		largest = max(largest, math.Abs(row.Error))
	}
	page.Figures = []report.Figure{{Label: "Largest error of the prediction", Value: fmt.Sprintf("%.1f%%", 100*largest)}}
	return conclude(ctx, "amplification", s, rows, page), nil
}

func levelSizes(ctx context.Context, cfg Config) (*Outcome, error) {
	cfg = cfg.scaled()
	var churns []churn
	for _, standard := range cfg.churnGrid(engine.Leveled) {
		optimised, err := standard.optimised()
		if err != nil {
			return nil, err
		}
		standard.variant = "default"
		churns = append(churns, standard, optimised)
	}
	return cfg.compareChurns(ctx, "level-sizes", "Default and optimised level sizes", churns)
}

func (c churn) optimised() (churn, error) {
	tree, err := c.tree()
	if err == nil {
		tree, err = tree.Optimize()
	}
	c.variant, c.options = "optimised", tree.Options
	return c, err
}

func picking(ctx context.Context, cfg Config) (*Outcome, error) {
	cfg = cfg.scaled()
	var churns []churn
	for _, c := range cfg.churnGrid(engine.Leveled) {
		for _, policy := range dbflags.Pickings {
			c.variant, c.options.Picking = policy.Name, policy.Value
			churns = append(churns, c)
		}
	}
	return cfg.compareChurns(ctx, "picking", "Ways to pick the table that is merged down", churns)
}

// compareChurns sets each variant against the first of its size and skew, which it follows in churns.
func (c Config) compareChurns(ctx context.Context, name, title string, churns []churn) (*Outcome, error) {
	s, rows, err := c.runChurns(ctx, churns)
	if err != nil {
		return nil, err
	}
	page := churnPage(title, rows)
	var base churnRow
	for _, row := range rows {
		if row.Variant == rows[0].Variant {
			base = row
			continue
		}
		page.Figures = append(page.Figures, report.Figure{
			Label: fmt.Sprintf("%s, %v keys, %s", row.Variant, row.Keys, skewName(row.Skew)),
			Value: signedPercent(row.Measured/base.Measured - 1), Note: "measured, against " + base.Variant,
		})
	}
	return conclude(ctx, name, s, rows, page), nil
}

func signedPercent(share float64) string { return fmt.Sprintf("%+.1f%%", 100*share) }

func churnPage(title string, rows []churnRow) report.Report {
	table := report.Table{
		Columns: []string{"Table", "Keys", "Popularity", "Measured", "Predicted", "Error", "Paper's model", "Worst case"},
		Note:    "Bytes written for each byte of keys and values, with the log as 1. The predictions for leveled assume round-robin.",
	}
	var plots []report.Plot
	for _, skew := range []float64{0, ycsbSkew} {
		plot := report.Plot{Title: "Write amplification, " + skewName(skew), XLabel: "keys", YLabel: "write amplification", LogX: true}
		for _, row := range rows {
			if row.Skew == skew {
				plot.Add(row.Variant, float64(row.Keys), row.Measured, row.Predicted)
				plot.LogY = plot.LogY || row.Layout == engine.SingleLevel
			}
		}
		plots = append(plots, plot)
	}
	for _, row := range rows {
		table.Rows = append(table.Rows, []string{
			row.Variant, row.Keys.String(), skewName(row.Skew), units.Number(row.Measured), units.Number(row.Predicted),
			signedPercent(row.Error), units.Number(row.Paper), units.Number(row.WorstCase),
		})
	}
	return report.Report{
		Title:    title,
		Subtitle: fmt.Sprintf("One writer overwrites random records, and waits for the merges after each memtable of %v.", units.Bytes(churnMemtableBytes)),
		Tables:   []report.Table{table},
		Plots:    plots,
	}
}
