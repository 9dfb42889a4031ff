package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/experiment"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

func adviseCommand() *cobra.Command {
	w := cost.Workload{Keys: 1e8, ItemBytes: workload.RecordBytes, CacheBytes: 256 << 20, ScanItems: 100}
	var path string
	var output bench.Flags
	cmd := &cobra.Command{
		Use:     "advise",
		Short:   "Rank layouts, fanouts and node sizes for a device and a workload",
		Example: `  kvbench model advise --profile ssd.json --keys 1e9 --item-bytes 200 --cache 8GiB --inserts 90 --lookups 10`,
		Args:    cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case path == "":
				return cli.Usagef("--profile is missing; `kvbench calibrate` makes one")
			case w.Mix == cost.Mix{}:
				return cli.Usagef("give the workload's mix, with a share above zero in --inserts, --lookups or --scans")
			case w.ScanItems == 0:
				return cli.Usagef("--scan-items must be positive, not 0")
			}
			profile, err := device.Load(path)
			if err != nil {
				return err
			}
			choices, err := cost.Advise(profile, w)
			if err != nil {
				return cli.Usagef("%w", err)
			}
			result := newAdvice(w, choices)
			return deliver(cmd, &output, &experiment.Outcome{JSON: result, Report: result.page(path, w)})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&path, "profile", "", "the device's profile, a `file` from kvbench calibrate")
	flags.Var((*units.Count)(&w.Keys), "keys", "number of keys")
	flags.Var((*units.Bytes)(&w.ItemBytes), "item-bytes", "size of a key and its value")
	flags.Var((*units.Bytes)(&w.CacheBytes), "cache", "the engine's memory")
	flags.Float64Var(&w.Skew, "zipf", 0, "choose keys with this Zipfian `skew`, such as 0.99 (default uniformly)")
	flags.Float64Var(&w.Mix.Inserts, "inserts", 0, "`share` of the operations that write a key")
	flags.Float64Var(&w.Mix.Lookups, "lookups", 0, "`share` that read a key")
	flags.Float64Var(&w.Mix.Scans, "scans", 0, "`share` that scan")
	flags.Var((*units.Count)(&w.ScanItems), "scan-items", "length of a scan")
	addConcurrencyFlag(flags, &w.Concurrency, 64)
	flags.IntVar(&w.Cores, "workers", 0, "processors that the engine has (default this machine's)")
	output.RegisterOutput(flags)
	return cmd
}

type advice struct {
	adviceRow             // the first choice
	Shares    cost.Mix    `json:"shares"`
	Rows      []adviceRow `json:"rows"`
}

type adviceRow struct {
	Design       string        `json:"design"`
	Layout       engine.Layout `json:"layout"`
	Fanout       int           `json:"fanout,omitempty"`
	Level0Runs   int           `json:"level0_runs,omitempty"`
	NodeBytes    int64         `json:"node_bytes,omitempty"`
	PageBytes    int           `json:"page_bytes"`
	TableOptions string        `json:"table_options"`
	OpsPerSec    float64       `json:"ops_per_sec"`
	cost.Prediction
}

func newAdvice(w cost.Workload, choices []cost.Choice) advice {
	a := advice{Shares: w.Mix.Shares()}
	for _, c := range choices {
		d := c.Design
		a.Rows = append(a.Rows, adviceRow{
			d.String(), d.Layout, d.Fanout, d.Level0Runs, d.NodeBytes, cmp.Or(d.PageBytes, 4<<10),
			goLiteral(d.TableOptions), c.Mix.PerSec(), c.Prediction,
		})
	}
	a.adviceRow = a.Rows[0]
	return a
}

func (a advice) page(profile string, w cost.Workload) report.Report {
	table := report.Table{
		Title:   "Predicted rates",
		Columns: []string{"Design", "Mix/s", "Inserts/s", "Lookups/s", "Scans/s", "Write amplification"},
		Note:    "Inserts, lookups and scans are each as if alone. The wait for a commit's sync, which is the same in all, is left out.",
	}
	for _, r := range a.Rows {
		table.Rows = append(table.Rows, []string{
			r.Design, units.Number(r.OpsPerSec),
			units.Number(r.Insert.PerSec()), units.Number(r.Lookup.PerSec()), units.Number(r.Scan.PerSec()), units.Number(r.WA),
		})
	}
	return report.Report{
		Title: "Advice", Subtitle: "Use " + a.Design + ".",
		Tables: []report.Table{table},
		Settings: []report.Fact{
			{Name: "Table", Value: a.TableOptions},
			{Name: "Database", Value: fmt.Sprintf("&engine.Options{CacheBytes: %d, PageBytes: %d}", w.CacheBytes, a.PageBytes)},
			{Name: "Profile", Value: profile},
			{Name: "Data", Value: fmt.Sprintf("%v keys of %v, at skew %v", units.Count(w.Keys), units.Bytes(w.ItemBytes), w.Skew)},
			{Name: "Mix", Value: fmt.Sprintf("%.3g%% inserts, %.3g%% lookups and %.3g%% scans of %v, from %d clients",
				100*a.Shares.Inserts, 100*a.Shares.Lookups, 100*a.Shares.Scans, units.Count(w.ScanItems), w.Concurrency)},
		},
	}
}
