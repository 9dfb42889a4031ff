// Kvbench measures the engine, and the devices under it, with key-value workloads.
// docs/benchmarks.md describes each command.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/internal/cli"
)

func main() { os.Exit(cli.Main(newRoot())) }

func newRoot() *cobra.Command {
	root := &cobra.Command{Use: "kvbench", Short: "Measure Nandu and the devices under it"}
	root.AddCommand(lookupCommand(), ycsbCommand(), ioCommand(), calibrateCommand(), modelCommand(), experimentCommand(), logWriterCommand())
	return root
}
