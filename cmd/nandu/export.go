package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/transfer"
)

func newExport(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export DIR TABLE",
		Short: "Write a table as JSON Lines, or as files",
		Long: `Write a table to standard output as JSON Lines, in key order. Importing them gives
the same table, whatever its bytes. With --folder, write each value to a file
named by its key; no file is ever replaced.`,
		Example: `  nandu export shop.db prices > prices.jsonl
  nandu export shop.db prices --prefix a | nandu import other.db prices -
  nandu export shop.db pages --folder ./site-copy`,
		Args:              cli.Args("DIR", "TABLE"),
		ValidArgsFunction: db.completeTable(cobra.ShellCompDirectiveNoFileComp),
	}
	selected := newRangeFlags(cmd)
	folder := cmd.Flags().String("folder", "", "write files under this `path`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		keys, err := selected.keys()
		if err != nil {
			return err
		}
		if *folder == "" && cmd.Flags().Changed("folder") { // a script's unset variable
			return cli.Usagef("--folder is empty")
		}
		ctx, out := cmd.Context(), cmd.OutOrStdout()
		return db.withTable(cmd, args, read, func(db *engine.DB, table *engine.Table) error {
			var bar cli.Progress
			if *folder != "" || !cli.IsTerminal(out) { // or it would mix with the records
				bar = cli.NewByteProgress(cmd.ErrOrStderr(), "exporting", 0)
			}
			defer bar.Finish()
			if *folder == "" {
				_, err := transfer.ToLines(ctx, db, table, keys, out, bar.Add)
				return err
			}
			written, err := transfer.ToFolder(ctx, db, table, keys, *folder, bar.Add)
			if bar.Finish(); err == nil {
				_, err = fmt.Fprintf(out, "Exported %v to %s.\n", written, *folder)
			}
			return err
		})
	}
	return cmd
}
