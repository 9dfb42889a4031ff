package main

import (
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/experiment"
)

const logWriterName = "write-log"

func experimentCommand() *cobra.Command {
	group := &cobra.Command{Use: "experiment", Short: "Run a series of measurements that answers one question"}
	for _, e := range experiment.All {
		group.AddCommand(oneExperiment(e))
	}
	return group
}

func oneExperiment(e experiment.Experiment) *cobra.Command {
	cfg := experiment.Config{Keys: e.Keys, Concurrency: e.Concurrency, Scale: 1}
	cfg.Duration, cfg.Warmup = e.Duration, time.Second
	cmd := &cobra.Command{
		Use:   e.Name,
		Short: e.Summary,
		Args:  cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := e.Validate(cfg); err != nil {
				return cli.Usagef("%w", err)
			}
			self, err := os.Executable()
			if err != nil {
				return err
			}
			cfg.Log, cfg.LogWriter = cmd.ErrOrStderr(), []string{self, logWriterName}
			outcome, err := e.Run(cmd.Context(), cfg)
			if err != nil {
				return err
			}
			return deliver(cmd, &cfg.Flags, outcome)
		},
	}
	flags := cmd.Flags()
	cfg.Register(flags, e.Fixes...)
	offers := func(flag string) bool { return !slices.Contains(e.Fixes, flag) }
	if offers("dir") {
		flags.Lookup("dir").Usage = "`directory` for the data (default a temporary one, removed afterwards)"
	}
	if offers("duration") {
		flags.Lookup("duration").Usage = "time to measure each step for"
	}
	if offers("cache") {
		flags.Lookup("cache").Usage = "the engine's memory (default chosen from the size of the data)"
	}
	flags.Var(&cfg.Keys, "keys", "number of records")
	if offers("concurrency") {
		addConcurrencyFlag(flags, &cfg.Concurrency, e.Concurrency)
	}
	if offers("scale") {
		flags.Float64Var(&cfg.Scale, "scale", 1, "multiply the amount of data by this `factor`")
	}
	if e.Predicts {
		flags.StringVar(&cfg.ProfilePath, "profile", "", "`file` that kvbench calibrate saved (default a quick calibration first)")
	}
	return cmd
}

// logWriterCommand is the process that the commit experiment starts and kills.
func logWriterCommand() *cobra.Command {
	return &cobra.Command{
		Use:    logWriterName,
		Hidden: true,
		Args:   cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return experiment.WriteLog(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}
