package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/escape"
	"github.com/nandudb/nandu/internal/txn"
)

// access is what a command may do to a database.
type access int

const (
	read   access = iota
	change        // but not create
	create
)

// withDB runs work on the database in dir, and closes it.
func (f *databaseFlags) withDB(cmd *cobra.Command, dir string, may access, work func(*engine.DB) error) error {
	if may == change {
		// Opening to write creates what is missing, so look first.
		if err := f.withDB(cmd, dir, read, func(*engine.DB) error { return nil }); err != nil {
			return err
		}
	}
	opts := f.options(cmd)
	opts.ReadOnly = may == read
	db, err := engine.Open(dir, opts)
	if err != nil {
		return err
	}
	err = work(db)
	if closeErr := db.Close(); closeErr != nil {
		err = errors.Join(err, fmt.Errorf("close %s: %w", dir, closeErr))
	}
	return err
}

// withTable is withDB for the commands whose args begin with DIR TABLE.
func (f *databaseFlags) withTable(cmd *cobra.Command, args []string, may access, work func(*engine.DB, *engine.Table) error) error {
	dir, name := args[0], args[1]
	if name == "" || len(name) > txn.MaxNameBytes { // before a database is made for it
		return fmt.Errorf("a table's name has 1 to %d bytes, not %d", txn.MaxNameBytes, len(name))
	}
	return f.withDB(cmd, dir, may, func(db *engine.DB) error {
		if names := db.Tables(); may != create && !slices.Contains(names, name) {
			return fmt.Errorf("%w: %q; %s has %s", engine.ErrNoTable, name, dir, listTables(names))
		}
		table, err := db.Table(name, f.table)
		if err != nil {
			return err
		}
		return work(db, table)
	})
}

func listTables(names []string) string {
	switch {
	case len(names) == 0:
		return "none"
	case len(names) > 10:
		return fmt.Sprintf("%d others", len(names))
	}
	return escape.String([]byte(strings.Join(names, ", ")))
}

func members(db *engine.DB) (paths []string) {
	for _, device := range db.Stats().Devices {
		paths = append(paths, device.Path)
	}
	return paths
}

// completeTable completes DIR, TABLE, and then as rest says.
func (f *databaseFlags) completeTable(rest cobra.ShellCompDirective) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		switch len(args) {
		case 0:
			return nil, cobra.ShellCompDirectiveFilterDirs
		case 1:
			_ = f.withDB(cmd, args[0], read, func(db *engine.DB) error { // no database, no suggestions
				names = db.Tables()
				return nil
			})
			return names, cobra.ShellCompDirectiveNoFileComp
		}
		return nil, rest
	}
}

var completeDir = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
