package wa

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/optimize"

	"github.com/nandudb/nandu/engine"
)

// Optimize returns t with the LevelBytes that minimise the paper's estimate. The
// number of levels stays, and with it the cost of a read.
func (t Tree) Optimize() (Tree, error) {
	if err := t.Check(); err != nil {
		return t, err
	}
	if t.Options.Layout != engine.Leveled {
		return t, fmt.Errorf("layout %v has no level sizes to optimise: only leveled has", t.Options.Layout)
	}
	itemBytes := float64(t.ItemBytes)
	start := t.levelItems(itemBytes)
	if len(start) == 1 {
		return t, nil
	}
	sizes := minimize(start, func(sizes []float64) float64 { return t.leveled(sizes).WA() })
	t.Options.Fanout, t.Options.LevelBytes = 0, nil
	for _, items := range sizes[:len(sizes)-1] {
		t.Options.LevelBytes = append(t.Options.LevelBytes, int64(max(items, 1)*itemBytes))
	}
	return t, nil
}

// minimize varies all the sizes but the last. Its variables are the logarithms of
// the logarithms of the growth from each level to the next, so that every point
// stands for levels that grow, and the search needs no constraints.
func minimize(start []float64, cost func(sizes []float64) float64) []float64 {
	const leastGrowth = 1.01 // keeps a level apart from the next when it is rounded to bytes
	last := len(start) - 1
	sizesAt := func(x []float64) []float64 {
		sizes := slices.Clone(start)
		for i := last - 1; i >= 0; i-- {
			sizes[i] = sizes[i+1] / leastGrowth / math.Exp(math.Exp(x[i]))
		}
		return sizes
	}
	best, lowest := start, cost(start)
	problem := optimize.Problem{Func: func(x []float64) float64 {
		sizes := sizesAt(x)
		wa := cost(sizes)
		if wa < lowest {
			best, lowest = sizes, wa
		}
		return wa
	}}
	problem.Grad = func(grad, x []float64) { fd.Gradient(grad, problem.Func, x, &fd.Settings{Step: 1e-6}) }
	even := math.Log(math.Log1p(start[last]/start[0]) / float64(last))
	// A line search that fails has met rounding noise at the minimum, and the best point so far stands.
	_, _ = optimize.Minimize(problem, slices.Repeat([]float64{even}, last),
		&optimize.Settings{GradientThreshold: 1e-4, MajorIterations: 200}, &optimize.BFGS{})
	return best
}
