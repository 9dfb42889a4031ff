package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/experiment"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/ycsb"
)

// ycsbFlags hold what overrides the workload, if it is given.
type ycsbFlags struct {
	experiment.YCSBConfig
	name, distribution string
	valueBytes         units.Bytes
	skew               float64
}

func ycsbCommand() *cobra.Command {
	standard, _ := ycsb.Builtin("a")
	f := ycsbFlags{valueBytes: units.Bytes(standard.ValueBytes)}
	f.Keys, f.Duration, f.Warmup = units.Count(standard.Records), 10*time.Second, 2*time.Second
	cmd := &cobra.Command{
		Use:   "ycsb",
		Short: "Run a YCSB workload on records of 1 KB, checking every value",
		Long: `Run one of YCSB's core workloads, checking every value that is read.

  a      50% read, 50% update        d  95% read of the latest, 5% insert
  b      95% read, 5% update         e  95% scan of up to 100, 5% insert
  c      100% read                   f  50% read, 50% read-modify-write
  write  100% update

--workload also takes one of YCSB's property files. A flag overrides the file.`,
		Example: `  kvbench ycsb --workload a --layout leveled --load-order random
  kvbench ycsb --workload write --distribution uniform --layout universal --duration 5m --report write.html
  kvbench ycsb --workload workloads/workloadb --keys 10M --dir /mnt/ssd/bench`,
		Args: cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			f.Log = cmd.ErrOrStderr()
			if err := f.resolve(cmd.Flags()); err != nil {
				return cli.Usagef("%w", err)
			}
			outcome, err := experiment.YCSB(cmd.Context(), f.YCSBConfig)
			if err != nil {
				return err
			}
			return deliver(cmd, &f.Flags, outcome)
		},
	}
	var distributions []cli.Named[string]
	for _, name := range ycsb.Distributions {
		distributions = append(distributions, cli.Named[string]{Name: name, Value: name})
	}
	flags := cmd.Flags()
	f.Register(flags)
	dbflags.Settings(flags, &f.TableOptions)
	flags.StringVar(&f.name, "workload", standard.Name, "a to f, write, or a property `file`")
	flags.Var(&f.Keys, "keys", "number of records")
	flags.Var(&f.valueBytes, "value-bytes", "size of a value; a key has 8 bytes")
	flags.Var(cli.Choice(&f.distribution, distributions), "distribution", "how keys are chosen: "+strings.Join(ycsb.Distributions, ", ")+" (default the workload's)")
	flags.Float64Var(&f.skew, "zipf", standard.Skew, "`skew` of zipfian and latest")
	flags.BoolVar(&f.NoSync, "no-sync", false, "do not wait for commits to be durable")
	addClientFlags(flags, &f.Tasks, &f.Concurrency)
	addLoadOrderFlag(flags, &f.Shuffled)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("workload", cobra.FixedCompletions(ycsb.Names, cobra.ShellCompDirectiveDefault)))
	return cmd
}

// resolve sets the workload from its name or file, and then from the flags.
func (f *ycsbFlags) resolve(flags *pflag.FlagSet) error {
	file, err := findWorkload(f.name, f.Log)
	if err != nil {
		return err
	}
	w := file.Workload
	if !flags.Changed("keys") {
		f.Keys = units.Count(w.Records)
	}
	if flags.Changed("value-bytes") {
		w.ValueBytes = int(f.valueBytes)
	}
	if flags.Changed("distribution") {
		w.Distribution = f.distribution
	}
	if file.Threads > 0 && !flags.Changed("concurrency") {
		f.Concurrency = file.Threads
	}
	if file.Target > 0 && !flags.Changed("rate") {
		f.Rate = units.Count(file.Target)
	}
	if file.Duration > 0 && !flags.Changed("duration") {
		f.Duration = file.Duration
	}
	if flags.Changed("zipf") && w.Distribution != ycsb.Zipfian && w.Distribution != ycsb.Latest {
		return fmt.Errorf("--zipf has no effect on %s keys; add --distribution zipfian", w.Distribution)
	}
	w.Records, w.Skew = uint64(f.Keys), f.skew
	f.Workload = w
	if err := w.Validate(); err != nil {
		return fmt.Errorf("workload %s: %w", w.Name, err)
	}
	return f.Validate()
}

func findWorkload(name string, log io.Writer) (*ycsb.File, error) {
	if w, ok := ycsb.Builtin(name); ok {
		return &ycsb.File{Workload: w}, nil
	}
	in, err := os.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("--workload %q is neither a file nor one of: %s", name, strings.Join(ycsb.Names, ", "))
	} else if err != nil {
		return nil, err
	}
	defer in.Close()
	file, err := ycsb.ReadFile(name, in)
	if err == nil && len(file.Ignored) > 0 {
		fmt.Fprintf(log, "%s: these have no effect: %s\n", name, strings.Join(file.Ignored, ", "))
	}
	return file, err
}
