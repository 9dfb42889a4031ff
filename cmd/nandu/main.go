package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/internal/cli"
)

func main() { os.Exit(cli.Main(newRoot())) }

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "nandu",
		Short: "Fill, read, check and back up Nandu databases",
		Long: `Fill, read, check and back up Nandu databases.

DIR is a database's directory. Only import, put, restore and salvage create a
database, and commands that read never change one. The exit status is 0 on
success, 1 on failure and 2 on wrong usage.`,
		Example: `  nandu put shop.db prices apple 0.40
  nandu get shop.db prices apple
  nandu import shop.db pages ./site
  nandu backup shop.db shop.backup`,
	}
	db := newDatabaseFlags(root)
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Records", newGet(db), newPut(db), newDelete(db), newScan(db), newImport(db), newExport(db))
	group("Databases", newTables(db), newStats(db), newCheck(db), newCompact(db), newBackup(db), newRestore(db), newSalvage(db))
	return root
}
