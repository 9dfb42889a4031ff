package main

import (
	"cmp"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/units"
)

// databaseFlags say how to open a database. Every command takes them.
type databaseFlags struct {
	cache   units.Bytes
	page    units.Bytes
	devices []string
	speed   []string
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
	dbflags.SpeedDevices(set, &f.speed)
	dbflags.IO(set, &f.io)
	root.PersistentPreRunE = func(*cobra.Command, []string) error {
		return cmp.Or(dbflags.CheckCache(f.cache), dbflags.CheckPage(int(f.page)))
	}
	return f
}

// addPageFlag is for commands that can create a database.
func (f *databaseFlags) addPageFlag(cmd *cobra.Command) {
	cmd.Flags().Var(&f.page, "page-bytes", "page size of a new database, 4KiB (default) to 64KiB")
	cmd.Flags().Lookup("page-bytes").DefValue = ""
}

// addTableFlags is for commands that can create a table.
func (f *databaseFlags) addTableFlags(cmd *cobra.Command) {
	var opts engine.TableOptions
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	dbflags.Layout(set, &opts.Layout)
	dbflags.Settings(set, &opts)
	cmd.Flags().AddFlagSet(set)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		set.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				f.table = &opts
			}
		})
		return dbflags.Check(opts)
	}
}

func (f *databaseFlags) options(cmd *cobra.Command) *engine.Options {
	opts := &engine.Options{CacheBytes: int64(f.cache), PageBytes: int(f.page), Devices: f.devices, SpeedDevices: f.speed, IO: f.io}
	if f.verbose {
		opts.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	return opts
}

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print the result as one JSON object")
}
