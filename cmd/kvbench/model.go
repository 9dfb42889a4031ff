package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
)

func modelCommand() *cobra.Command {
	group := &cobra.Command{Use: "model", Short: "Predict what a layout will cost, without running it"}
	group.AddCommand(waCommand(), adviseCommand())
	return group
}

// goLiteral writes the options that the models choose as Go source.
func goLiteral(o engine.TableOptions) string {
	fields := []string{"Layout: engine." + map[engine.Layout]string{
		engine.BTree: "BTree", engine.Leveled: "Leveled", engine.SingleLevel: "SingleLevel", engine.Universal: "Universal",
		engine.COLA: "COLA", engine.SAMT: "SAMT", engine.BEpsilon: "BEpsilon",
	}[o.Layout]}
	add := func(name string, value int64) {
		if value != 0 {
			fields = append(fields, fmt.Sprintf("%s: %d", name, value))
		}
	}
	add("MemtableBytes", o.MemtableBytes)
	add("Fanout", int64(o.Fanout))
	add("Level0Runs", int64(o.Level0Runs))
	add("NodeBytes", o.NodeBytes)
	if len(o.LevelBytes) > 0 {
		var sizes []string
		for _, size := range o.LevelBytes {
			sizes = append(sizes, strconv.FormatInt(size, 10))
		}
		fields = append(fields, "LevelBytes: []int64{"+strings.Join(sizes, ", ")+"}")
	}
	return "&engine.TableOptions{" + strings.Join(fields, ", ") + "}"
}
