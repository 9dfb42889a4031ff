package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
)

type salvageResult struct {
	Complete bool         `json:"complete"`
	Lost     []damageJSON `json:"lost"`
}

func newSalvage(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "salvage DIR NEWDIR",
		Short: "Copy all that is readable to a new database",
		Long: `Copy all that is readable in DIR to a new database in NEWDIR, and list the ranges
of keys that are lost. DIR is not changed. The flags describe the new database.
Making the copy is success, whether or not anything was lost.`,
		Example:           "  nandu salvage shop.db rescued.db",
		Args:              cli.Args("DIR", "NEWDIR"),
		ValidArgsFunction: completeDir,
	}
	db.addPageFlag(cmd)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir, newDir, out := args[0], args[1], cmd.OutOrStdout()
		if isAmong(newDir, []string{dir}) {
			return cli.Usagef("NEWDIR is the same directory as DIR; salvage makes a copy")
		}
		var lost []engine.Damage
		err := watch(cmd, "salvaging", func() int64 { return fileBytes(newDir, db.devices) }, func() (err error) {
			lost, err = engine.Salvage(cmd.Context(), dir, newDir, db.options(cmd))
			return err
		})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return cli.PrintJSON(out, salvageResult{len(lost) == 0, damageAsJSON(lost)})
		case len(lost) == 0:
			_, err = fmt.Fprintf(out, "Copied everything to %s.\n", newDir)
			return err
		}
		printDamage(out, lost)
		_, err = fmt.Fprintf(out, "Copied the rest to %s; data was lost in %s.\n", newDir, places(len(lost)))
		return err
	}
	return cmd
}

// fileBytes is the size so far of a database that is being made.
func fileBytes(dir string, devices []string) (total int64) {
	entries, _ := os.ReadDir(dir) // it may not exist yet
	paths := append([]string{}, devices...)
	for _, entry := range entries {
		paths = append(paths, filepath.Join(dir, entry.Name()))
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			total += info.Size()
		}
	}
	return total
}
