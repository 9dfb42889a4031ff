package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/escape"
)

type tablesResult struct {
	Tables  []string                 `json:"tables"`
	Layouts map[string]engine.Layout `json:"layouts"`
}

func newTables(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tables DIR",
		Short: "List the tables",
		Long: `List the tables, one on a line. On a terminal, or with --long, each is followed by
its layout and the settings that it was created with.`,
		Example:           "  nandu tables shop.db --long",
		Args:              cli.Args("DIR"),
		ValidArgsFunction: completeDir,
	}
	asJSON := jsonFlag(cmd)
	long := cmd.Flags().BoolP("long", "l", false, "show the layouts in a pipe too")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		out := cmd.OutOrStdout()
		return db.withDB(cmd, args[0], read, func(db *engine.DB) error {
			result := tablesResult{append([]string{}, db.Tables()...), map[string]engine.Layout{}}
			text := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
			for _, name := range result.Tables {
				table, err := db.Table(name, nil)
				if err != nil {
					return err
				}
				result.Layouts[name] = table.Options().Layout
				line := escape.String([]byte(name))
				if *long || cli.IsTerminal(out) {
					line += "\t" + dbflags.Describe(table.Options())
				}
				if !*asJSON {
					if _, err := fmt.Fprintln(text, line); err != nil {
						return err
					}
				}
			}
			if *asJSON {
				return cli.PrintJSON(out, result)
			}
			return text.Flush()
		})
	}
	return cmd
}
