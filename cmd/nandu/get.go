package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
)

func newGet(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get DIR TABLE KEY",
		Short: "Print one value",
		Long:  "Print a value's bytes and nothing else, not even a newline. An absent key is a failure.",
		Example: `  nandu get shop.db prices apple
  nandu get shop.db pages img/logo.png > logo.png
  nandu get shop.db orders --hex 000000000000002a`,
		Args:              cli.Args("DIR", "TABLE", "KEY"),
		ValidArgsFunction: db.completeTable(cobra.ShellCompDirectiveNoFileComp),
	}
	typed := newNotation(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := typed.parse("KEY", args[2])
		if err != nil {
			return err
		}
		return db.withTable(cmd, args, read, func(_ *engine.DB, table *engine.Table) error {
			value, err := table.Get(key, nil)
			if errors.Is(err, engine.ErrNotFound) {
				err = fmt.Errorf("%w: %q in table %q", engine.ErrNotFound, key, args[1])
				if !typed.escaped && strings.Contains(args[2], `\`) {
					err = fmt.Errorf("%w; for a key as scan prints it, add --escaped", err)
				}
			}
			if err == nil {
				_, err = cmd.OutOrStdout().Write(value)
			}
			return err
		})
	}
	return cmd
}
