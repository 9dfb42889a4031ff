package experiment

import (
	"context"
	"fmt"
	"math"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

func nodeSize(ctx context.Context, cfg Config) (*Outcome, error) {
	var designs []cost.Design
	for size := 4 << 10; size <= 64<<10; size *= 2 {
		designs = append(designs, cost.Design{PageBytes: size})
	}
	for size := int64(64 << 10); size <= 4<<20; size *= 4 {
		designs = append(designs, cost.Design{TableOptions: engine.TableOptions{Layout: engine.BEpsilon, NodeBytes: size}})
	}
	return cfg.compare(ctx, "node-size", func(c *comparison) error {
		for _, design := range designs {
			err := c.try(ctx, design.String(), design, func(t *designTrial) error {
				for _, operation := range []string{inserts, lookups, scans} {
					if err := t.measure(ctx, operation, cfg.Concurrency); err != nil {
						return err
					}
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
		return nil
	}, nodeSizePage)
}

func nodeSizePage(rows []designRow) report.Report {
	return report.Report{
		Title:    "Node size",
		Subtitle: "The B-tree and the Bε-tree, beside the affine model's costs at the same concurrency.",
		Figures:  nodeSizeFigures(rows),
		Tables:   designTables(rows),
		Plots: designPlots(rows, "node size in KiB", func(row designRow) (string, float64) {
			return row.Layout.String(), float64(row.NodeBytes >> 10)
		}),
	}
}

// nodeSizeFigures sets the range of the Bε-trees against the B-tree at its best.
func nodeSizeFigures(rows []designRow) []report.Figure {
	type extent struct{ least, most float64 }
	of := func(layout engine.Layout, operation string, figure func(designRow) float64) extent {
		e := extent{least: math.Inf(1)}
		for _, row := range rows {
			if row.Layout == layout && row.Operation == operation {
				e = extent{min(e.least, figure(row)), max(e.most, figure(row))}
			}
		}
		return e
	}
	over := func(e extent, reference float64) string {
		return fmt.Sprintf("%s to %s", units.Number(bench.Ratio(e.least, reference)), units.Number(bench.Ratio(e.most, reference)))
	}
	rate := func(row designRow) float64 { return row.OpsPerSec }
	written := func(row designRow) float64 { return row.BytesWrittenPerOp }
	reads := func(row designRow) float64 { return row.ReadsPerOp }
	looks := of(engine.BEpsilon, lookups, rate)
	if looks.most == 0 {
		return nil // interrupted before the first
	}
	const best = "times the best B-tree's"
	return []report.Figure{
		{Label: "Bε inserts a second", Value: over(of(engine.BEpsilon, inserts, rate), of(engine.BTree, inserts, rate).most), Note: best},
		{Label: "Bε bytes written", Value: over(of(engine.BEpsilon, inserts, written), of(engine.BTree, inserts, written).least), Note: best},
		{Label: "Bε lookups a second", Value: over(looks, of(engine.BTree, lookups, rate).most), Note: best},
		{Label: "Bε reads", Value: over(of(engine.BEpsilon, lookups, reads), 1), Note: "for each lookup"},
		{Label: "Spread of Bε lookups", Value: times(bench.Ratio(looks.most, looks.least)), Note: "fastest node size to slowest"},
	}
}
