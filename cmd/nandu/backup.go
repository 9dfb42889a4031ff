package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/atomicfile"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/units"
)

// imageSize counts the bytes of a backup as they pass.
type imageSize struct {
	Bytes int64 `json:"bytes"`
}

func (s *imageSize) Write(b []byte) (int, error) {
	s.Bytes += int64(len(b))
	return len(b), nil
}

func newBackup(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup DIR FILE",
		Short: "Write a checksummed image of the database",
		Long: `Write a consistent, checksummed image to FILE, or with - to standard output.
FILE appears only once it is complete and durable.

A database that a program has open is locked: that program calls DB.Backup.`,
		Example: `  nandu backup shop.db shop.backup
  nandu backup shop.db - | gzip > shop.backup.gz`,
		Args: cli.Args("DIR", "FILE"),
	}
	force := cmd.Flags().Bool("force", false, "replace FILE if it exists")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir, path, out := args[0], args[1], cmd.OutOrStdout()
		if path == "-" && *asJSON {
			return cli.Usagef("the image and --json cannot share standard output")
		} else if path == "-" && cli.IsTerminal(out) {
			return cli.Usagef("standard output is a terminal; redirect it, or name a file")
		}
		var size imageSize
		err := db.withDB(cmd, dir, read, func(db *engine.DB) error {
			write := func(w io.Writer) error {
				bar := cli.NewByteProgress(cmd.ErrOrStderr(), "backing up", 0)
				defer bar.Finish()
				return db.Backup(cmd.Context(), io.MultiWriter(w, &size, bar))
			}
			switch {
			case path == "-":
				return write(out)
			case isAmong(path, members(db)) || isAmong(filepath.Dir(path), []string{dir}):
				return fmt.Errorf("%s is within the database; put the backup elsewhere", path)
			}
			return atomicfile.Write(path, *force, write)
		})
		switch {
		case errors.Is(err, fs.ErrExist):
			return fmt.Errorf("%w; --force replaces it", err)
		case err != nil || path == "-":
			return err
		case *asJSON:
			return cli.PrintJSON(out, size)
		}
		_, err = fmt.Fprintf(out, "Wrote %v to %s.\n", units.Bytes(size.Bytes), path)
		return err
	}
	return cmd
}

func isAmong(path string, others []string) bool {
	info, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(others, func(other string) bool {
		otherInfo, err := os.Stat(other)
		return err == nil && os.SameFile(info, otherInfo)
	})
}
