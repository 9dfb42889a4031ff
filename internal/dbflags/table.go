package dbflags

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/units"
)

// Pickings names the values of --picking.
var Pickings = []cli.Named[engine.Picking]{
	{Name: "round-robin", Value: engine.PickRoundRobin},
	{Name: "largest", Value: engine.PickLargest},
	{Name: "least-overlap", Value: engine.PickLeastOverlap},
}

// Layout adds --layout.
func Layout(set *pflag.FlagSet, target *engine.Layout) {
	var layouts []cli.Named[engine.Layout]
	var names []string
	for l := engine.BTree; l <= engine.BEpsilon; l++ {
		layouts, names = append(layouts, cli.Named[engine.Layout]{Name: l.String(), Value: l}), append(names, l.String())
	}
	set.Var(cli.Choice(target, layouts), "layout", "layout of a new table: "+strings.Join(names, ", "))
}

// Settings adds a flag for each of a table's options but its layout.
func Settings(set *pflag.FlagSet, o *engine.TableOptions) {
	set.Func("memtable-bytes", "`size` of the writes gathered before a flush; not for btree (default a share of the cache)", positive(&o.MemtableBytes, units.ParseBytes))
	set.Func("fanout", "`factor` by which levels grow in leveled (default 10), cola (2) and samt (4); children of a node in bepsilon (16)", positive(&o.Fanout, units.ParseCount))
	set.Func("level0-runs", "`number` of runs that start a merge in leveled (default 4), universal (12) and bepsilon (8)", positive(&o.Level0Runs, units.ParseCount))
	set.Func("table-bytes", "`size` of an LSM tree's sorted tables (default a quarter of a memtable, within 2 to 64MiB)", positive(&o.TableBytes, units.ParseBytes))
	set.Func("level-bytes", "`sizes` of leveled's levels from 1 on, such as 64M,1G, in place of --fanout", func(list string) error {
		parts := strings.Split(list, ",")
		o.LevelBytes = make([]int64, len(parts))
		for i, part := range parts {
			if err := positive(&o.LevelBytes[i], units.ParseBytes)(part); err != nil {
				return fmt.Errorf("level %d: %w", i+1, err)
			}
		}
		return nil
	})
	set.Var(cli.Choice(&o.Picking, Pickings), "picking", "which table leveled merges down: round-robin, largest or least-overlap")
	set.Func("node-bytes", "`size` of a node in bepsilon (default 1MiB)", positive(&o.NodeBytes, units.ParseBytes))
}

// positive refuses zero, which the engine would take for its default.
func positive[T int | int64](target *T, parse func(string) (int64, error)) func(string) error {
	return func(text string) error {
		n, err := parse(text)
		if err == nil && n == 0 {
			err = errors.New("it must be positive")
		}
		*target = T(n)
		return err
	}
}

// asFlags turns what the engine says of its options into the command line's terms.
var asFlags = strings.NewReplacer(
	"MemtableBytes", "--memtable-bytes", "Fanout", "--fanout", "Level0Runs", "--level0-runs", "TableBytes", "--table-bytes",
	"LevelBytes", "--level-bytes", "Picking", "--picking", "NodeBytes", "--node-bytes",
	"leave it zero", "leave it out, or give another --layout", "leave it empty", "leave it out, or give another --layout",
)

// Check names the flag that makes no sense, so that nothing is created for it.
func Check(o engine.TableOptions) error {
	err := layout.Settings{
		Kind: layout.Kind(o.Layout), MemtableBytes: o.MemtableBytes, Fanout: o.Fanout, Level0Runs: o.Level0Runs,
		TableBytes: o.TableBytes, LevelBytes: o.LevelBytes, Picking: layout.Picking(o.Picking), NodeBytes: o.NodeBytes,
	}.Check()
	if err != nil {
		return errors.New(asFlags.Replace(err.Error()))
	}
	return nil
}

// Describe gives the layout and the settings that are not defaults, as they would
// be typed after --layout. Different options give different text.
func Describe(o engine.TableOptions) string {
	text := o.Layout.String()
	add := func(flag, value string) {
		if value != "0" && value != "" {
			text += " --" + flag + " " + value
		}
	}
	var levels []string
	for _, bytes := range o.LevelBytes {
		levels = append(levels, exactSize(bytes))
	}
	add("memtable-bytes", exactSize(o.MemtableBytes))
	add("fanout", strconv.Itoa(o.Fanout))
	add("level0-runs", strconv.Itoa(o.Level0Runs))
	add("table-bytes", exactSize(o.TableBytes))
	add("level-bytes", strings.Join(levels, ","))
	if o.Picking != engine.PickRoundRobin {
		add("picking", cli.Choice(&o.Picking, Pickings).String())
	}
	add("node-bytes", exactSize(o.NodeBytes))
	return text
}

func exactSize(n int64) string {
	suffix := ""
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, suffix = n/1024, larger
	}
	return strconv.FormatInt(n, 10) + suffix
}
