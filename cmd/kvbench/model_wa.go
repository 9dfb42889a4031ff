package main

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/experiment"
	"github.com/nandudb/nandu/internal/model"
	"github.com/nandudb/nandu/internal/model/wa"
	"github.com/nandudb/nandu/internal/units"
)

type waFlags struct {
	options                engine.TableOptions
	keys                   units.Count
	item, memtable, level1 units.Bytes
	levels                 []string
	skew, turnovers        float64
	popularity             string
	optimize               bool
	output                 bench.Flags
}

func waCommand() *cobra.Command {
	f := waFlags{keys: 1e8, item: 1000, memtable: 4 << 20, level1: 10 << 20}
	cmd := &cobra.Command{
		Use:   "wa",
		Short: "Predict the write and read amplification of an LSM layout",
		Example: `  kvbench model wa --layout leveled --keys 1e8 --item-bytes 1000 --zipf 0.99 --optimize
  sort keys.log | uniq -c | kvbench model wa --layout samt --popularity -`,
		Args: cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.check(cmd.Flags().Changed); err != nil {
				return err
			}
			keys, err := f.readKeys(cmd)
			if err != nil {
				return err
			}
			result, err := f.predict(keys)
			if err != nil {
				return cli.Usagef("%w", err)
			}
			return deliver(cmd, &f.output, &experiment.Outcome{JSON: result, Report: result.page()})
		},
	}
	flags := cmd.Flags()
	flags.TextVar(&f.options.Layout, "layout", engine.Leveled, "the layout's `name`: leveled, single-level, universal, cola or samt")
	flags.Var(&f.keys, "keys", "number of keys")
	flags.Var(&f.item, "item-bytes", "size of a key and its value")
	flags.Float64Var(&f.skew, "zipf", 0, "write keys with this Zipfian `skew`, such as 0.99 (default uniformly)")
	flags.StringVar(&f.popularity, "popularity", "", "`file` with a line for each key, starting with its number of writes; - is standard input")
	flags.Var(&f.memtable, "memtable-bytes", "size of the write buffer")
	flags.IntVar(&f.options.Level0Runs, "level0-runs", 0, "runs at which a merge starts (default 4 for leveled, 12 for universal)")
	flags.IntVar(&f.options.Fanout, "fanout", 0, "growth from level to level (default 10 for leveled, 2 for cola, 4 for samt)")
	flags.Var(&f.level1, "level1-bytes", "size of level 1, for leveled")
	flags.StringSliceVar(&f.levels, "level-bytes", nil, "`sizes` of all the levels but the last, in place of --level1-bytes and --fanout")
	flags.Float64Var(&f.turnovers, "turnovers", 0, "writes for each key, from the load on (default the steady state; 10 for universal)")
	flags.BoolVar(&f.optimize, "optimize", false, "find the level sizes that write least, for leveled")
	f.output.RegisterOutput(flags)
	return cmd
}

// check refuses flags that would be ignored, and a zero that would be taken for a default.
func (f waFlags) check(given func(flag string) bool) error {
	for _, pair := range [][2]string{{"popularity", "keys"}, {"popularity", "zipf"}, {"level-bytes", "level1-bytes"}, {"level-bytes", "fanout"}} {
		if given(pair[0]) && given(pair[1]) {
			return cli.Usagef("--%s takes the place of --%s: give only one", pair[0], pair[1])
		}
	}
	for _, flag := range []string{"level1-bytes", "level-bytes", "optimize"} {
		if given(flag) && f.options.Layout != engine.Leveled {
			return cli.Usagef("--%s is only for layout leveled, not %v", flag, f.options.Layout)
		}
	}
	for _, number := range []struct {
		flag  string
		value float64
	}{
		{"keys", float64(f.keys)}, {"item-bytes", float64(f.item)}, {"memtable-bytes", float64(f.memtable)}, {"level1-bytes", float64(f.level1)},
		{"fanout", float64(f.options.Fanout)}, {"level0-runs", float64(f.options.Level0Runs)}, {"turnovers", f.turnovers},
	} {
		if given(number.flag) && !(number.value > 0) {
			return cli.Usagef("--%s must be positive, not %v", number.flag, number.value)
		}
	}
	return nil
}

func (f waFlags) readKeys(cmd *cobra.Command) (*model.Popularity, error) {
	if !cmd.Flags().Changed("popularity") {
		keys, err := model.Zipfian(int64(f.keys), f.skew)
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		return keys, nil
	}
	source, name := cmd.InOrStdin(), "standard input"
	if f.popularity != "-" {
		file, err := os.Open(f.popularity)
		if err != nil {
			return nil, fmt.Errorf("--popularity: %w", err)
		}
		defer file.Close()
		source, name = file, f.popularity
	}
	input := cli.Interruptible(cmd.Context(), source)
	defer input.Close()
	keys, err := model.ReadCounts(input)
	if err != nil {
		return nil, fmt.Errorf("popularity in %s: %w", name, err)
	}
	return keys, nil
}

// tree spells out leveled's sizes, since the paper's default is not the engine's.
func (f waFlags) tree(keys *model.Popularity) (wa.Tree, error) {
	tree := wa.Tree{Options: f.options, Keys: keys, ItemBytes: int64(f.item), Turnovers: f.turnovers}
	o := &tree.Options
	o.MemtableBytes = int64(f.memtable)
	if err := tree.Check(); err != nil || o.Layout != engine.Leveled {
		return tree, err
	}
	for _, text := range f.levels {
		size, err := units.ParseBytes(text)
		if err != nil {
			return tree, fmt.Errorf("--level-bytes: %w", err)
		}
		o.LevelBytes = append(o.LevelBytes, size)
	}
	if len(o.LevelBytes) == 0 {
		o.LevelBytes = wa.Geometric(int64(f.level1), cmp.Or(o.Fanout, 10), keys.Total()*float64(f.item))
	}
	o.Fanout = 0
	return tree, nil
}

func (f waFlags) predict(keys *model.Popularity) (*waResult, error) {
	tree, err := f.tree(keys)
	if err != nil {
		return nil, err
	}
	result := &waResult{Layout: f.options.Layout, Keys: units.Count(keys.Total()), ItemBytes: f.item, Skew: f.skew, Popularity: f.popularity}
	if f.optimize {
		before, err := tree.Paper()
		if err != nil {
			return nil, err
		}
		result.Before = &waBefore{WA: before.WA(), LevelBytes: tree.Options.LevelBytes}
		began := time.Now()
		if tree, err = tree.Optimize(); err != nil {
			return nil, err
		}
		result.OptimizeSeconds = time.Since(began).Seconds()
	}
	return result, result.estimate(tree)
}
