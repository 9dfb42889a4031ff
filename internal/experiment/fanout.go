package experiment

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/report"
)

// As in the MQSSD paper, k is the number of clients for lookups and scans, and the
// number of merges that run at once for inserts.
var fanoutConcurrencies = []int{1, 4, 32}

const (
	flashName        = "flash configuration"
	flashCompactions = 4
)

func fanout(ctx context.Context, cfg Config) (*Outcome, error) {
	return cfg.compare(ctx, "fanout", func(c *comparison) error {
		try := func(name string, table engine.TableOptions, compactions []int) error {
			table.MemtableBytes = c.smallMemtableBytes()
			return c.try(ctx, name, cost.Design{TableOptions: table}, func(t *designTrial) error { return t.sweepConcurrency(ctx, compactions) })
		}
		for f := 2; f <= 32; f *= 2 {
			if err := try(fmt.Sprint("fanout ", f), engine.TableOptions{Layout: engine.Leveled, Fanout: f}, fanoutConcurrencies); err != nil {
				return err
			}
		}
		if err := try("single level", engine.TableOptions{Layout: engine.SingleLevel}, fanoutConcurrencies); err != nil {
			return err
		}
		return try(flashName, engine.TableOptions{Layout: engine.Leveled, Fanout: 8, Level0Runs: 8}, []int{flashCompactions})
	}, fanoutPage)
}

func (t *designTrial) sweepConcurrency(ctx context.Context, compactions []int) error {
	for _, t.Compactions = range compactions {
		if err := t.reopen(t.options); err != nil {
			return err
		}
		if err := t.measure(ctx, inserts, t.cfg.Concurrency); err != nil {
			return err
		}
	}
	for _, operation := range []string{lookups, scans} {
		// The most clients go first, since they warm the cache soonest.
		for _, clients := range slices.Backward(fanoutConcurrencies) {
			if err := t.measure(ctx, operation, clients); err != nil {
				return err
			}
		}
		slices.Reverse(t.of.rows[len(t.of.rows)-len(fanoutConcurrencies):])
	}
	return nil
}

func fanoutPage(rows []designRow) report.Report {
	k := func(row designRow) int { return cmp.Or(row.Compactions, row.Clients) }
	plots := designPlots(rows, "fanout", func(row designRow) (string, float64) {
		if row.Layout != engine.Leveled || row.Design == flashName {
			return "", 0
		}
		return fmt.Sprint("k = ", k(row)), float64(row.Fanout)
	})
	for _, plot := range designPlots(rows, "k", func(row designRow) (string, float64) {
		if row.Layout == engine.Leveled && row.Design != flashName {
			return "", 0
		}
		return row.Design, float64(k(row))
	}) {
		plot.Title += ": single level against the flash configuration"
		plots = append(plots, plot)
	}
	return report.Report{
		Title:    "Fanout and concurrency",
		Subtitle: "Leveled LSM trees beside the MQSSD model. For lookups and scans k is the clients, and for inserts the merges at once.",
		Tables:   designTables(rows),
		Plots:    plots,
		Settings: []report.Fact{{Name: "Flash configuration", Value: fmt.Sprintf("fanout 8, 8 level-0 tables, %d merges at once", flashCompactions)}},
	}
}
