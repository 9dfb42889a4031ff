package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/units"
)

func newRestore(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE DIR",
		Short: "Make a new database from a backup",
		Long: `Make a new database in DIR from FILE, or with - from standard input. It may have
other devices than the original: this is how an array is widened. A backup that is
cut off or damaged is refused, and leaves no database.`,
		Example: `  nandu restore shop.backup shop2.db
  nandu backup shop.db - | nandu restore - wide.db --device /mnt/a/0 --device /mnt/b/1`,
		Args: cli.Args("FILE", "DIR"),
	}
	db.addPageFlag(cmd)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		image, totalBytes := cmd.InOrStdin(), int64(0)
		if args[0] != "-" {
			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			info, err := file.Stat()
			if err != nil {
				return err
			}
			if info.IsDir() {
				return fmt.Errorf("%s is a directory, not a backup; the order is: restore FILE DIR", args[0])
			}
			image, totalBytes = file, info.Size()
		}
		in := cli.Interruptible(cmd.Context(), image)
		defer in.Close()
		var size imageSize
		bar := cli.NewByteProgress(cmd.ErrOrStderr(), "restoring", totalBytes)
		err := engine.Restore(cmd.Context(), io.TeeReader(in, io.MultiWriter(&size, bar)), args[1], db.options(cmd))
		switch bar.Finish(); {
		case err != nil:
			return err
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), size)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Restored %s from a backup of %v.\n", args[1], units.Bytes(size.Bytes))
		return err
	}
	return cmd
}
