package main

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/units"
)

var (
	ioBackends = map[string]engine.IOBackend{
		"auto": engine.IOAuto, "uring": engine.IOUring, "io_uring": engine.IOUring, "aio": engine.IOAIO, "sync": engine.IOSync,
		"uring-iopoll": engine.IOUringPolled, "uring-sqpoll": engine.IOUringSQPoll,
	}
	layouts = map[string]engine.Layout{"btree": engine.BTree}
)

// databaseFlags say how to open a database. Every command takes them.
type databaseFlags struct {
	cache   units.Bytes
	page    units.Bytes
	devices []string
	io      engine.IOBackend
	verbose bool
	table   *engine.TableOptions // nil takes a table as it is
}

func newDatabaseFlags(root *cobra.Command) *databaseFlags {
	f := &databaseFlags{cache: 256 << 20}
	set := root.PersistentFlags()
	set.Var(&f.cache, "cache", "the engine's memory, such as 64MiB or 4G")
	set.StringArrayVar(&f.devices, "device", nil, "a `path` to stripe over, file or block device; repeat it for each (remembered)")
	set.BoolVar(&f.verbose, "verbose", false, "show the engine's log on standard error")
	choiceFlag(root, set, "io", "I/O backend", ioBackends, func(backend engine.IOBackend) { f.io = backend })
	return f
}

// addPageFlag is for commands that can create a database.
func (f *databaseFlags) addPageFlag(cmd *cobra.Command) {
	cmd.Flags().Var(&f.page, "page", "page size of a new database, 4KiB (default) to 64KiB")
	cmd.Flags().Lookup("page").DefValue = ""
}

// addLayoutFlag is for commands that can create a table.
func (f *databaseFlags) addLayoutFlag(cmd *cobra.Command) {
	choiceFlag(cmd, cmd.Flags(), "layout", "layout of a new table", layouts, func(layout engine.Layout) {
		f.table = &engine.TableOptions{Layout: layout}
	})
}

func (f *databaseFlags) options(cmd *cobra.Command) *engine.Options {
	opts := &engine.Options{CacheBytes: int64(f.cache), PageBytes: int(f.page), Devices: f.devices, IO: f.io}
	if f.verbose {
		opts.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	return opts
}

func choiceFlag[T any](cmd *cobra.Command, set *pflag.FlagSet, flag, usage string, choices map[string]T, choose func(T)) {
	names := slices.Sorted(maps.Keys(choices))
	set.Func(flag, fmt.Sprintf("%s, by `name`: %s", usage, strings.Join(names, ", ")), func(name string) error {
		choice, ok := choices[strings.ToLower(name)]
		if !ok {
			return fmt.Errorf("choose from %s", strings.Join(names, ", "))
		}
		choose(choice)
		return nil
	})
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)))
}

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print the result as one JSON object")
}
