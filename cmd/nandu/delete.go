package main

import (
	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
)

func newDelete(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete DIR TABLE [KEY]",
		Short: "Delete one key, a range of keys, or a table",
		Long: `Delete KEY, or the keys that --prefix, --start and --end select, or with
--drop-table the table itself. Each is one transaction. Deleting an absent key is
no failure.`,
		Example: `  nandu delete shop.db prices apple
  nandu delete shop.db pages --prefix drafts/
  nandu delete shop.db pages --drop-table`,
		Args:              cli.Args("DIR", "TABLE", "[KEY]"),
		ValidArgsFunction: db.completeTable(cobra.ShellCompDirectiveNoFileComp),
	}
	selected := newRangeFlags(cmd)
	drop := cmd.Flags().Bool("drop-table", false, "drop the whole table")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		keys, err := selected.keys()
		if err != nil {
			return err
		}
		// An empty bound is no range: a script's unset variable must not delete everything.
		oneKey, ranged := len(args) == 3, len(keys.Start)+len(keys.End) > 0
		if !oneKey && !ranged && !*drop || oneKey && ranged || *drop && (oneKey || ranged) {
			return cli.Usagef("give exactly one of KEY, a range (--prefix, --start, --end) and --drop-table")
		}
		var key []byte
		if oneKey {
			if key, err = selected.parse("KEY", args[2]); err != nil {
				return err
			}
		}
		return db.withTable(cmd, args, change, func(db *engine.DB, table *engine.Table) error {
			switch {
			case oneKey:
				return table.Delete(key)
			case ranged:
				return db.Update(cmd.Context(), func(tx *engine.Tx) error { return tx.DeleteRange(table, keys) })
			}
			return db.DropTable(args[1])
		})
	}
	return cmd
}
