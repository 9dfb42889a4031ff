package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/units"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	var err error
	status = cli.ExitFailure
	if slices.Equal(args, []string{trialArgument}) {
		err = serveJob(ctx, os.Stdin, stdout)
	} else if opts, usage := parseSettings(args, stderr); usage == nil {
		err = compare(ctx, opts, stdout, stderr)
	} else if !errors.Is(usage, flag.ErrHelp) {
		err, status = usage, cli.ExitUsage
	}
	if err == nil {
		return cli.ExitOK
	}
	fmt.Fprintln(stderr, "compare:", err)
	return status
}

type settings struct {
	rows, engines []string
	rounds        int
	common        job
	dir, out      string
	json          bool
}

func allEngines() (names []string) {
	for _, c := range contenders {
		names = append(names, c.name)
	}
	return append(names, rocksdbName, fioName)
}

func allRows() (names []string) {
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

// expandGroups puts their rows in place of the names btree and lsm.
func expandGroups(list string) string {
	var names []string
	for name := range strings.SplitSeq(list, ",") {
		if name != "btree" && name != "lsm" {
			names = append(names, name)
			continue
		}
		for _, r := range rows {
			if r.lsm() == (name == "lsm") {
				names = append(names, r.name)
			}
		}
	}
	return strings.Join(names, ",")
}

func parseSettings(args []string, stderr io.Writer) (s settings, err error) {
	flags := flag.NewFlagSet("compare", flag.ContinueOnError)
	keys, records := units.Count(8e6), units.Count(600e3)
	rowList := flags.String("rows", strings.Join(allRows(), ","), "the work to compare on; btree and lsm stand for their groups of rows")
	engineList := flags.String("engines", strings.Join(allEngines(), ","), "who takes part; rocksdb and fio, if installed")
	flags.IntVar(&s.rounds, "rounds", 3, "turns that each engine takes at each row")
	flags.DurationVar(&s.common.Duration, "duration", 2*time.Second, "time to measure each turn for")
	flags.DurationVar(&s.common.Warmup, "warmup", 500*time.Millisecond, "time to run for before that")
	flags.Var(&keys, "keys", "`number` of records")
	flags.Var(&records, "lsm-keys", "`number` of records, of 1 KB, in the LSM rows")
	flags.IntVar(&s.common.StopRuns, "level0-stop", 36, "`runs` in level 0 at which the peers stop their writers, in the LSM rows")
	flags.IntVar(&s.common.Warehouses, "warehouses", 10, "size of TPC-C")
	flags.BoolVar(&s.common.Check, "check", false, "verify TPC-C's consistency conditions on each engine after its last round")
	flags.Uint64Var(&s.common.Seed, "seed", 1, "seed of all random choices")
	flags.StringVar(&s.dir, "dir", "", "`directory` of loaded databases, kept for later runs (default a temporary one)")
	flags.StringVar(&s.out, "out", "", "also write the results to `prefix`.md, prefix.json and prefix.svg")
	flags.BoolVar(&s.json, "json", false, "print JSON in place of Markdown")
	flags.SetOutput(io.Discard) // run prints the error, once
	if err := flags.Parse(args); err != nil {
		if errors.Is(err, flag.ErrHelp) {
			flags.SetOutput(stderr)
			flags.Usage()
		}
		return s, err
	}
	s.common.Keys, s.common.Records = uint64(keys), uint64(records)
	if s.rows, err = choose("row", expandGroups(*rowList), allRows()); err != nil {
		return s, err
	}
	if s.engines, err = choose("engine", *engineList, allEngines()); err != nil {
		return s, err
	}
	if slices.Contains(s.rows, coldLatency) && !slices.Contains(s.rows, coldLookups) {
		s.rows = append([]string{coldLookups}, s.rows...) // its rate comes from there
	}
	_, noDirectory := os.Stat(filepath.Dir(s.out))
	switch {
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case keys < scanRecords || keys > 1e15:
		err = fmt.Errorf("-keys must be between %d and 1e15, not %v", scanRecords, keys)
	case records < 1 || records > 1e10:
		err = fmt.Errorf("-lsm-keys must be between 1 and 1e10, not %v", records)
	case s.common.StopRuns < 2*level0Runs:
		err = fmt.Errorf("-level0-stop must be at least %d, not %d", 2*level0Runs, s.common.StopRuns)
	case s.rounds < 1 || s.common.Warehouses < 1:
		err = errors.New("-rounds and -warehouses must be at least 1")
	case s.common.Duration < time.Millisecond || s.common.Warmup < 0:
		err = errors.New("-duration must be at least 1ms, and -warmup not negative")
	case noDirectory != nil:
		err = fmt.Errorf("-out: %w", noDirectory)
	}
	return s, err
}

// choose returns the known names that are in list, in their own order.
func choose(kind, list string, known []string) ([]string, error) {
	chosen := strings.Split(list, ",")
	for _, name := range chosen {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no %s %q; choose from: %s", kind, name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(known, func(name string) bool { return !slices.Contains(chosen, name) }), nil
}

// installed leaves out the engines whose programs are missing.
func installed(engines []string, log io.Writer) []string {
	programs := map[string]string{rocksdbName: dbBenchProgram, fioName: "fio"}
	return slices.DeleteFunc(engines, func(name string) bool {
		if programs[name] == "" {
			return false
		}
		_, err := exec.LookPath(programs[name])
		if err != nil {
			fmt.Fprintf(log, "leaving out %s: %s is not installed\n", name, programs[name])
		}
		return err != nil
	})
}

func compare(ctx context.Context, s settings, stdout, log io.Writer) (err error) {
	c := contest{engines: installed(s.engines, log), rounds: s.rounds, common: s.common, log: log}
	if c.shelf, err = openShelf(s.dir, log); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.shelf.close()) }()
	for _, name := range s.rows {
		if r, _ := findRow(name); ctx.Err() == nil {
			c.runRow(ctx, r)
		}
	}
	got := c.results(ctx)
	if len(got.Rows) == 0 {
		return errors.New("nothing was measured")
	}
	if err := deliver(got, s, stdout); err != nil {
		return err
	}
	if got.failed() {
		return errors.New("some engines failed; the reasons are above")
	}
	return nil
}

func deliver(got results, s settings, stdout io.Writer) error {
	var asJSON bytes.Buffer
	if err := cli.PrintJSON(&asJSON, got); err != nil {
		return err
	}
	forms := map[string][]byte{".md": []byte(got.markdown()), ".json": asJSON.Bytes()}
	printed := ".md"
	if s.json {
		printed = ".json"
	}
	_, err := stdout.Write(forms[printed])
	if err != nil || s.out == "" {
		return err
	}
	if forms[".svg"], err = got.svg(); err != nil {
		return err
	}
	for extension, contents := range forms {
		err = errors.Join(err, os.WriteFile(s.out+extension, contents, 0o666))
	}
	return err
}
