package wa

import (
	"math"
	"slices"

	"github.com/nandudb/nandu/engine"
)

// counter is the paper's algorithm 2. COLA and SAMT count their flushes in base
// fanout, with a level for each digit: COLA keeps a digit as one run, and SAMT as
// that many. A carry out of the last digit rewrites everything.
func (t Tree) counter(unique func(float64) float64) Estimate {
	r, keys := float64(t.fanout()), t.Keys.Total()
	e, digits, interval := newEstimate(), 0, t.wal()
	source := func() string {
		if digits == 0 {
			return "memtable to level 1"
		}
		return step(digits + 1)
	}
	for ; interval*r < keys; digits, interval = digits+1, interval*r {
		written := r * unique(interval)
		if t.Options.Layout == engine.COLA {
			written = 0
			for merges := 1.0; merges < r; merges++ {
				written += unique(interval * merges)
			}
		}
		e.add(source(), written/(interval*r))
	}
	e.add(source(), keys/interval)
	e.Shapes = t.counterShapes(unique, digits)
	return e
}

// counterShapes samples the counter at times that the golden ratio spreads evenly.
func (t Tree) counterShapes(unique func(float64) float64, digits int) []Shape {
	r := float64(t.fanout())
	shapes := make([]Shape, maxShapes)
	for i := range shapes {
		_, phase := math.Modf(float64(i) * math.Phi)
		shape := Shape{t.everything()}
		for level := digits - 1; level >= 0; level-- {
			var digit float64
			digit, phase = math.Modf(phase * r)
			writes, runs := t.wal()*math.Pow(r, float64(level)), int(digit)
			if t.Options.Layout == engine.COLA {
				writes, runs = writes*digit, min(runs, 1)
			}
			shape = append(shape, slices.Repeat(Shape{{Writes: writes, Items: unique(writes)}}, runs)...)
		}
		slices.Reverse(shape)
		shapes[i] = shape
	}
	return shapes
}
