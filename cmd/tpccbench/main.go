package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/tpccrun"
)

func main() { os.Exit(cli.Main(newRoot())) }

func newRoot() *cobra.Command {
	var o tpccrun.Config
	cmd := &cobra.Command{
		Use:   "tpccbench",
		Short: "Run TPC-C on Nandu",
		Long: `Run a workload derived from TPC-C on Nandu: serializable, synced, and without
think times. Ctrl-C ends the run early, with its summary.`,
		Example: `  tpccbench --warehouses 2 --check
  tpccbench --dir db --warehouses 20 --duration 1m --baseline --report tpcc.html
  tpccbench --dir db --check --duration 0`,
		Args: cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := validate(&o, cmd.Flags()); err != nil {
				return cli.Usagef("%w", err)
			}
			o.AnyLayout = !cmd.Flags().Changed("layout")
			return runBenchmark(cmd, o)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(&o.Warehouses, "warehouses", fmt.Sprintf("warehouses, of about 80 MiB each (default what --dir holds, or %d)", tpccrun.DefaultWarehouses))
	flags.Var(&o.Terminals, "concurrency", fmt.Sprintf("terminals (default %d for each worker)", tpccrun.TerminalsPerWorker))
	bench.RegisterMode(flags, &o.Tasks)
	flags.BoolVar(&o.Home, "home-warehouse", false, "keep each terminal to one warehouse (default a random one for each transaction)")
	flags.BoolVar(&o.NoSync, "no-sync", false, "do not wait for commits to be durable")
	flags.BoolVar(&o.Check, "check", false, "verify the twelve consistency conditions afterwards; with --duration 0, run nothing")
	flags.BoolVar(&o.Baseline, "baseline", false, "compare with fio's random reads of the same files")
	flags.Float64Var(&o.DataRatio, "data-ratio", tpccrun.DefaultDataRatio, "size the cache so that the data is this many `times` as large")
	o.Duration, o.Warmup = 10*time.Second, 2*time.Second
	o.Register(flags)
	dbflags.Settings(flags, &o.TableOptions)
	return cmd
}

func validate(o *tpccrun.Config, flags *pflag.FlagSet) error {
	switch {
	case flags.Changed("warehouses") && o.Warehouses < 1:
		return errors.New("--warehouses must be at least 1")
	case flags.Changed("concurrency") && o.Terminals < 1:
		return errors.New("--concurrency must be at least 1")
	case flags.Changed("cache") && flags.Changed("data-ratio"):
		return errors.New("--cache and --data-ratio both size the cache; give one")
	}
	return o.Validate()
}

func runBenchmark(cmd *cobra.Command, o tpccrun.Config) (err error) {
	ctx, out := cmd.Context(), cmd.OutOrStdout()
	b, err := tpccrun.Open(ctx, o, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	if err := b.Measure(ctx); err != nil {
		return err
	}

	// A check may take long, or fail. Neither keeps back what was measured.
	if !o.JSON {
		b.Result.PrintSummary(out)
	}
	if o.Check {
		err = b.Check(ctx)
	}
	if o.JSON {
		err = errors.Join(err, cli.PrintJSON(out, b.Result))
	} else {
		b.Result.PrintVerdict(out)
	}
	if o.Report != "" {
		err = errors.Join(err, b.Result.Report(cli.CommandLine(cmd)).WriteFile(o.Report))
	}
	return err
}
