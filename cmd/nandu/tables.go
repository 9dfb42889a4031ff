package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/escape"
)

func newTables(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "tables DIR",
		Short:             "List the tables",
		Example:           "  nandu tables shop.db",
		Args:              cli.Args("DIR"),
		ValidArgsFunction: completeDir,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return db.withDB(cmd, args[0], read, func(db *engine.DB) error {
			if *asJSON {
				return cli.PrintJSON(cmd.OutOrStdout(), map[string][]string{"tables": append([]string{}, db.Tables()...)})
			}
			for _, name := range db.Tables() {
				if _, err := fmt.Fprintln(cmd.OutOrStdout(), escape.String([]byte(name))); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return cmd
}
