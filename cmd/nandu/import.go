package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/transfer"
)

type importResult struct {
	transfer.Tally
	Skipped int64 `json:"skipped"`
}

func newImport(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import DIR TABLE SOURCE",
		Short: "Store a folder's files, or JSON Lines",
		Long: `Store SOURCE in a table, creating the database and the table if need be. A record
replaces any earlier one with the same key.

SOURCE is a folder, whose files are stored under their relative paths; or a file of
JSON Lines; or - for JSON Lines on standard input. Each line is

  {"key": "...", "value": "..."}

with key_base64 or value_base64 for bytes that are not UTF-8.

A folder or a file is checked whole first, so bad input changes nothing. From a
pipe, the lines before a bad one are stored. An error says what has been stored.`,
		Example: `  nandu import shop.db pages ./site
  nandu import shop.db prices prices.jsonl
  gunzip < prices.jsonl.gz | nandu import shop.db prices -
  nandu import big.db events events.jsonl --device /mnt/a/0 --device /mnt/b/1 --cache 4G
  nandu import big.db clicks clicks.jsonl --layout leveled --fanout 8`,
		Args:              cli.Args("DIR", "TABLE", "SOURCE"),
		ValidArgsFunction: db.completeTable(cobra.ShellCompDirectiveDefault),
	}
	db.addPageFlag(cmd)
	db.addTableFlags(cmd)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var result importResult
		begun := false
		skip := func(key, why string) {
			result.Skipped++
			fmt.Fprintf(cmd.ErrOrStderr(), "Skipping %q: %s.\n", key, why)
		}
		err := withSource(cmd, db, args[0], args[2], skip, func(src *transfer.Source) error {
			return db.withTable(cmd, args, create, func(db *engine.DB, table *engine.Table) (err error) {
				begun = true
				bar := cli.NewByteProgress(cmd.ErrOrStderr(), "importing", src.Total.Bytes)
				defer bar.Finish()
				result.Tally, err = transfer.Import(cmd.Context(), db, table, src, bar.Add)
				return err
			})
		})
		switch _, told := errors.AsType[*transfer.Failure](err); {
		case told:
			return err
		case err != nil && !begun:
			return &transfer.Failure{Err: err}
		case err != nil:
			return fmt.Errorf("%w\nBefore that, all of the input was stored: %v", err, result.Tally)
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), result)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Imported %v into table %q.\n", result.Tally, args[1])
		return err
	}
	return cmd
}

// withSource checks the input at path as its kind allows, and runs work on it.
func withSource(cmd *cobra.Command, db *databaseFlags, dir, path string, skip func(key, why string), work func(*transfer.Source) error) error {
	ctx := cmd.Context()
	then := func(src *transfer.Source, err error) error {
		if err != nil {
			return err
		}
		return work(src)
	}
	name, stream := "standard input", cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		switch info, err := file.Stat(); {
		case err != nil:
			return err
		case info.IsDir():
			own, err := ownPaths(cmd, db, dir)
			if err != nil {
				return err
			}
			return then(transfer.FromFolder(ctx, path, own, skip))
		case info.Mode().IsRegular():
			bar := cli.NewByteProgress(cmd.ErrOrStderr(), "checking", 0)
			src, err := transfer.FromLines(ctx, path, file, bar.Add)
			bar.Finish()
			return then(src, err)
		}
		name, stream = path, file
	}
	in := cli.Interruptible(ctx, stream)
	defer in.Close()
	return then(transfer.FromStream(ctx, name, in))
}

// ownPaths lists what the database in dir consists of, or will once it is created.
func ownPaths(cmd *cobra.Command, f *databaseFlags, dir string) ([]string, error) {
	own := slices.Concat([]string{dir}, f.devices, f.speed)
	remembered := *f
	if len(f.devices) == 0 {
		remembered.speed = nil // they may be new, and reading adds none
	}
	err := remembered.withDB(cmd, dir, read, func(db *engine.DB) error {
		own = append(own, members(db)...)
		return nil
	})
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return own, err
}
