package wa

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model"
)

var lsmLayouts = []engine.Layout{engine.Leveled, engine.SingleLevel, engine.Universal, engine.COLA, engine.SAMT}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// papersTree has the paper's defaults.
func papersTree(layout engine.Layout, keys int64, skew float64) Tree {
	t := Tree{Options: engine.TableOptions{Layout: layout, MemtableBytes: 4 << 20}, Keys: must(model.Zipfian(keys, skew)), ItemBytes: 1000}
	if layout == engine.Leveled {
		t.Options.LevelBytes = Geometric(10<<20, 10, 1000*float64(keys))
	}
	return t
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s = %g, want %g within %g%%", what, got, want, 100*tolerance)
	}
}

func sourcesNear(t *testing.T, e Estimate, want []float64, tolerance float64) {
	t.Helper()
	if len(e.Sources) != len(want) {
		t.Fatalf("the sources are %v, want %v", e.Sources, want)
	}
	for i, s := range e.Sources {
		near(t, s.Name, s.WA, want[i], tolerance)
	}
}

func TestLeveledGivesThePapersTable(t *testing.T) {
	tree := papersTree(engine.Leveled, 1e8, 0)
	e := must(tree.Paper())
	sourcesNear(t, e, []float64{1, 1, 1.62, 4.77, 6.22, 6.32, 4.89}, 0.005)
	near(t, "total", e.WA(), 25.82, 0.001)
	near(t, "worst case over estimate", must(tree.Worst()).WA()/e.WA(), 1.8, 0.03)

	e = must(must(tree.Optimize()).Paper())
	sourcesNear(t, e, []float64{1, 1, 3.85, 4.85, 4.82, 4.65, 3.50}, 0.01)
	if e.WA() > 23.7 {
		t.Errorf("optimised, the total is %v", e.WA())
	}
}

func TestOptimisedSizesAreAMinimumThatTheEngineAccepts(t *testing.T) {
	for _, keys := range []int64{100, 10_490, 1e6, 1e9} {
		for _, skew := range []float64{0, 0.99, 1.5} {
			tree, what := papersTree(engine.Leveled, keys, skew), fmt.Sprintf("%d keys at skew %v", keys, skew)
			best := must(tree.Optimize())
			lowest := must(best.Paper()).WA() // which checks the options as the engine does
			if before := must(tree.Paper()).WA(); !(lowest <= before) || len(best.Options.LevelBytes) != len(tree.Options.LevelBytes) {
				t.Errorf("%s: %v with %v became %v with %v", what, before, tree.Options.LevelBytes, lowest, best.Options.LevelBytes)
			}
			for level := range best.Options.LevelBytes {
				for _, percent := range []int64{90, 110} {
					other := best
					other.Options.LevelBytes = slices.Clone(best.Options.LevelBytes)
					other.Options.LevelBytes[level] = other.Options.LevelBytes[level] * percent / 100
					e, err := other.Paper()
					if err == nil && len(e.Sources) == len(best.Options.LevelBytes)+3 && e.WA() < lowest*0.999 {
						t.Errorf("%s: %v gives %v, less than the %v of %v", what, other.Options.LevelBytes, e.WA(), lowest, best.Options.LevelBytes)
					}
				}
			}
		}
	}
}

func TestWithoutRepeatsTheCostsAreTheTextbookOnes(t *testing.T) {
	tree := func(layout engine.Layout, fanout int) Tree { // 64 flushes of 8 items
		return Tree{Options: engine.TableOptions{Layout: layout, Fanout: fanout, MemtableBytes: 8000}, Keys: must(model.Zipfian(512, 0)), ItemBytes: 1000}
	}
	sourcesNear(t, must(tree(engine.COLA, 4).Worst()), []float64{1, 1.5, 1.5, 4}, 0)
	sourcesNear(t, must(tree(engine.SAMT, 4).Worst()), []float64{1, 1, 1, 4}, 0)
	sourcesNear(t, must(tree(engine.SingleLevel, 0).Worst()), []float64{1, 1, 64}, 0)
	sourcesNear(t, must(tree(engine.Leveled, 4).Worst()), []float64{1, 1, 2, 5, 5}, 0)
}

func TestUniversalTriesItsThreeRulesInOrder(t *testing.T) {
	for _, c := range []struct {
		sizes      []float64
		first, end int
	}{
		{[]float64{1, 1, 1}, 0, 0},            // too few runs
		{[]float64{1, 9, 30, 19}, 0, 4},       // too much space
		{[]float64{1, 5, 5, 10, 100}, 1, 4},   // like sizes
		{[]float64{1, 2, 4, 8, 16, 99}, 0, 2}, // too many runs
	} {
		var runs Shape
		for _, size := range c.sizes {
			runs = append(runs, Run{size: size})
		}
		if first, end := universalMerge(runs, 4); first != c.first || end != c.end {
			t.Errorf("%v: merges %d to %d, want %d to %d", c.sizes, first, end, c.first, c.end)
		}
	}
}

func TestSkewLowersTheEstimateAndNotTheWorstCase(t *testing.T) {
	for _, layout := range lsmLayouts {
		uniform, skewed := papersTree(layout, 1e6, 0), papersTree(layout, 1e6, 0.99)
		if u, s := must(uniform.Paper()).WA(), must(skewed.Paper()).WA(); s >= u {
			t.Errorf("%v: %v when skewed, and %v when uniform", layout, s, u)
		}
		near(t, layout.String(), must(skewed.Worst()).WA(), must(uniform.Worst()).WA(), 1e-9)
	}
}

func TestReadAmplificationCountsTheRunsUpToTheKey(t *testing.T) {
	tree := papersTree(engine.Leveled, 1e8, 0)
	reads := tree.Reads(must(tree.Paper()), tree.Keys.Requests())
	// Level 0 has 1.5 runs on average. Above the last of five levels lie 11.5% of the keys, and above the fourth 1.2%.
	near(t, "runs", reads.Runs, 6.5, 1e-9)
	near(t, "probed", reads.Probed, 6.5-0.115-0.012-0.001, 0.001)
	near(t, "filtered", reads.Filtered, 1+(reads.Probed-1)*FalsePositives, 0.001)

	tree = papersTree(engine.Leveled, 1e8, 0.99)
	e := must(tree.Paper())
	if popular, any := tree.Reads(e, tree.Keys.Requests()), tree.Reads(e, tree.Keys); popular.Probed > 0.6*any.Probed {
		t.Errorf("popular keys take %v probes, and keys at large %v", popular.Probed, any.Probed)
	}

	// Seven digits in base 4 have a mean of 1.5, and are not zero three times in four.
	for layout, want := range map[engine.Layout]float64{engine.SAMT: 1 + 7*1.5, engine.COLA: 1 + 7*0.75} {
		tree = papersTree(layout, 1e8, 0)
		tree.Options.Fanout = 4
		near(t, layout.String()+" runs", tree.Reads(must(tree.Paper()), tree.Keys).Runs, want, 0.02)
	}
}

func TestImpossibleTreesAreRefusedByName(t *testing.T) {
	for want, spoil := range map[string]func(*Tree){
		"not an LSM tree":     func(t *Tree) { t.Options.Layout = engine.BTree },
		"an item must":        func(t *Tree) { t.ItemBytes = 0 },
		"cannot hold":         func(t *Tree) { t.ItemBytes = 5 << 20 },
		"turnovers":           func(t *Tree) { t.Turnovers = math.NaN() },
		"--level0-runs":       func(t *Tree) { t.Options.Level0Runs = -1 },
		"no use for --fanout": func(t *Tree) { t.Options.Fanout = 3 },
		"too many flushes":    func(t *Tree) { t.Turnovers = 1e9 },
	} {
		tree := papersTree(engine.Universal, 1e6, 0)
		spoil(&tree)
		for _, estimate := range []func() (Estimate, error){tree.Paper, tree.Worst, tree.Engine} {
			if _, err := estimate(); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want a mention of %q", err, want)
			}
		}
	}
}
