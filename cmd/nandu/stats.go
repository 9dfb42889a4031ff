package main

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/escape"
	"github.com/nandudb/nandu/internal/units"
)

func newStats(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stats DIR",
		Short: "Show space, devices, levels and the I/O path",
		Long: `Show how the database's space is used, its devices, its tables' layouts and levels,
and the I/O path that this machine gives it. The JSON form is the whole of
engine.Stats; its counters cover only this command's own opening of the database.`,
		Example: `  nandu stats shop.db
  nandu stats shop.db --json | jq .space.data_bytes`,
		Args:              cli.Args("DIR"),
		ValidArgsFunction: completeDir,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return db.withDB(cmd, args[0], read, func(db *engine.DB) error {
			if *asJSON {
				return cli.PrintJSON(cmd.OutOrStdout(), db.Stats())
			}
			return printStats(cmd.OutOrStdout(), db.Stats(), len(db.Tables()))
		})
	}
	return cmd
}

func printStats(out io.Writer, s engine.Stats, tables int) error {
	mode := "buffered"
	if s.DirectIO {
		mode = "direct"
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Tables\t%d\n", tables)
	fmt.Fprintf(w, "Page size\t%v\n", units.Bytes(s.PageBytes))
	fmt.Fprintf(w, "I/O\t%s, %s\n", s.IOBackend, mode)
	fmt.Fprintf(w, "Space\t%v\n", units.Bytes(s.Space.TotalBytes))
	fmt.Fprintf(w, "  data\t%v\n", units.Bytes(s.Space.DataBytes))
	fmt.Fprintf(w, "  log\t%v\n", units.Bytes(s.Space.LogBytes))
	fmt.Fprintf(w, "  free\t%v\n", units.Bytes(s.Space.FreeBytes+s.Space.DeadBytes))
	if s.Log.ReplayedBytes > 0 {
		fmt.Fprintf(w, "Log replayed\t%v: the database was not closed cleanly\n", units.Bytes(s.Log.ReplayedBytes))
	}
	for i, device := range s.Devices {
		fmt.Fprintf(w, "Device %d\t%s (%v, %s tier)\n", i, device.Path, units.Bytes(device.SizeBytes), device.Tier)
	}
	for _, table := range s.Tables {
		printTable(w, table)
	}
	return w.Flush()
}

func printTable(w io.Writer, t engine.TableStats) {
	fmt.Fprintf(w, "Table %s\t%v\n", escape.String([]byte(t.Name)), t.Layout)
	if t.Layout != engine.BTree {
		fmt.Fprintf(w, "  memtable\t%v\n", units.Bytes(t.MemtableBytes))
	}
	for i, level := range t.Levels {
		fmt.Fprintf(w, "  level %d\t%v; runs: %d, sorted tables: %d", i, units.Bytes(level.SizeBytes), level.Runs, level.Tables)
		if level.SpeedBytes > 0 {
			fmt.Fprintf(w, "; %v on the speed tier", units.Bytes(level.SpeedBytes))
		}
		fmt.Fprintln(w)
	}
	if t.BacklogBytes > 0 {
		fmt.Fprintf(w, "  overdue for a merge\t%v\n", units.Bytes(t.BacklogBytes))
	}
}
