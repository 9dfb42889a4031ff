package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/fault"
)

type checkResult struct {
	OK     bool         `json:"ok"`
	Damage []damageJSON `json:"damage"`
}

func newCheck(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check DIR",
		Short: "Verify every page",
		Long: `Read and verify the whole database, changing nothing. Each damaged page is listed
with its device, its offset and the keys that it covers. Damage is a failure.`,
		Example:           "  nandu check shop.db || nandu salvage shop.db rescued.db",
		Args:              cli.Args("DIR"),
		ValidArgsFunction: completeDir,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := db.withDB(cmd, args[0], read, func(db *engine.DB) error {
			return watch(cmd, "checking", bytesRead(db), func() error { return db.Check(cmd.Context()) })
		})
		var damage []engine.Damage
		if found, ok := errors.AsType[*engine.CheckError](err); ok {
			damage = found.Damage
			err = fmt.Errorf("%w in %s; 'nandu salvage' copies what is readable", engine.ErrCorrupt, places(len(damage)))
		} else if found, ok := errors.AsType[*fault.Corruption](err); ok { // too bad to open
			damage = []engine.Damage{{Device: found.Device, Offset: found.Offset, Reason: found.Reason}}
		} else if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if *asJSON {
			return errors.Join(err, cli.PrintJSON(out, checkResult{err == nil, damageAsJSON(damage)}))
		}
		if printDamage(out, damage); err == nil {
			_, err = fmt.Fprintln(out, "No damage found.")
		}
		return err
	}
	return cmd
}
