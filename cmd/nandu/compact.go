package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/units"
)

type compactResult struct {
	BeforeBytes int64 `json:"before_bytes"`
	AfterBytes  int64 `json:"after_bytes"`
}

func newCompact(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "compact DIR",
		Short:             "Give free space back to the file system",
		Long:              "Give free space back to the file system. It is safe to interrupt.",
		Example:           "  nandu compact shop.db",
		Args:              cli.Args("DIR"),
		ValidArgsFunction: completeDir,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var result compactResult
		err := db.withDB(cmd, args[0], change, func(db *engine.DB) error {
			result.BeforeBytes = db.Stats().Space.TotalBytes
			err := watch(cmd, "compacting", bytesRead(db), func() error { return db.Compact(cmd.Context()) })
			result.AfterBytes = db.Stats().Space.TotalBytes
			return err
		})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), result)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Compacted from %v to %v.\n", units.Bytes(result.BeforeBytes), units.Bytes(result.AfterBytes))
		return err
	}
	return cmd
}
