package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/transfer"
)

func newPut(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put DIR TABLE KEY [VALUE]",
		Short: "Store one value",
		Long: `Store a value durably, creating the database and the table if need be.
Without VALUE, the value is the bytes of standard input.`,
		Example: `  nandu put shop.db prices apple 0.40
  nandu put shop.db pages img/logo.png < logo.png
  nandu put shop.db stock --escaped 'bin\x00\x07' 12
  nandu put shop.db stock -- pear -3`,
		Args:              cli.Args("DIR", "TABLE", "KEY", "[VALUE]"),
		ValidArgsFunction: db.completeTable(cobra.ShellCompDirectiveNoFileComp),
	}
	typed := newNotation(cmd)
	db.addPageFlag(cmd)
	db.addTableFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := typed.parse("KEY", args[2])
		if err != nil {
			return err
		}
		var value []byte
		if len(args) > 3 {
			value, err = typed.parse("VALUE", args[3])
		} else {
			stdin := cli.Interruptible(cmd.Context(), cmd.InOrStdin())
			defer stdin.Close()
			value, err = io.ReadAll(io.LimitReader(stdin, keys.MaxValueBytes+1))
		}
		if err != nil {
			return err
		}
		if err := transfer.CheckSizes(int64(len(key)), int64(len(value))); err != nil {
			return err
		}
		return db.withTable(cmd, args, create, func(_ *engine.DB, table *engine.Table) error {
			return table.Put(key, value)
		})
	}
	return cmd
}
