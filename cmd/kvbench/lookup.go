package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/experiment"
)

func lookupCommand() *cobra.Command {
	var cfg experiment.LookupConfig
	cfg.Keys, cfg.Duration, cfg.Warmup = 8e6, 10*time.Second, 2*time.Second
	cmd := &cobra.Command{
		Use:   "lookup",
		Short: "Read random records of 8 + 120 bytes, checking every value",
		Example: `  kvbench lookup --keys 8M --baseline
  kvbench lookup --mode goroutines --concurrency 1 --dir /mnt/ssd/bench
  kvbench lookup --layout leveled --load-order random --absent
  kvbench lookup --keys 1e9 --cache 16GiB --device /dev/nvme1n1 --device /dev/nvme2n1`,
		Args: cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cfg.Validate(); err != nil {
				return cli.Usagef("%w", err)
			}
			cfg.Log = cmd.ErrOrStderr()
			outcome, err := experiment.Lookup(cmd.Context(), cfg)
			if err != nil {
				return err
			}
			return deliver(cmd, &cfg.Flags, outcome)
		},
	}
	flags := cmd.Flags()
	cfg.Register(flags)
	flags.Var(&cfg.Keys, "keys", "number of records")
	dbflags.Settings(flags, &cfg.TableOptions)
	addClientFlags(flags, &cfg.Tasks, &cfg.Concurrency)
	addLoadOrderFlag(flags, &cfg.Shuffled)
	flags.BoolVar(&cfg.Absent, "absent", false, "ask for keys that do not exist, and lie between those that do")
	flags.Float64Var(&cfg.Skew, "zipf", 0, "choose keys with this Zipfian `skew`, such as 0.99 (default uniformly)")
	flags.IntVar(&cfg.Rounds, "rounds", 1, "measure this many times, and give the median round")
	flags.BoolVar(&cfg.Baseline, "baseline", false, "run fio and a bare pread loop on the same files, before and after each round")
	flags.BoolVar(&cfg.TimerLateness, "timer-lateness", false, "measure how late another goroutine's 1 ms timer fires")
	return cmd
}
