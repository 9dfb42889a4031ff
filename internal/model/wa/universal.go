package wa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// RocksDB's defaults, which are the engine's too.
const (
	sizeRatio         = 1.01
	sizeAmplification = 2
)

// maxFlushes bounds a simulation to a few seconds.
const maxFlushes = 2e7

// ErrTooManyFlushes says that a layout which has no closed form would take too long.
var ErrTooManyFlushes = errors.New("there are too many flushes to simulate")

// universal is the paper's algorithm 3: a simulation that knows only the sizes of the runs.
func (t Tree) universal(unique func(float64) float64) (Estimate, error) {
	flushes := math.Ceil(cmp.Or(t.Turnovers, DefaultTurnovers) * t.Keys.Total() / t.wal())
	if flushes > maxFlushes {
		return Estimate{}, fmt.Errorf("%w (%.3g, where the limit is %.3g): choose a larger memtable or fewer turnovers", ErrTooManyFlushes, flushes, maxFlushes)
	}
	sizes := map[float64]float64{} // the same few runs are built again and again
	newRun := func(writes float64) Run {
		key := math.Round(writes / t.wal())
		if _, known := sizes[key]; !known {
			sizes[key] = unique(writes)
		}
		return Run{Writes: writes, Items: sizes[key]}
	}
	e, flush, runs := newEstimate(), newRun(t.wal()), Shape{t.everything()}
	var merged float64
	sampleEvery := int(flushes/maxShapes) | 1 // odd, so as not to fall in step with the merges
	for i := range int(flushes) {
		runs = slices.Insert(runs, 0, flush)
		if first, end := universalMerge(runs, t.level0Tables()); end-first >= 2 {
			output := newRun(runs[first:end].writes())
			runs = slices.Replace(runs, first, end, output)
			merged += output.Items
		}
		if i%sampleEvery == 0 {
			e.Shapes = append(e.Shapes, slices.Clone(runs))
		}
	}
	e.add(step(0), flush.Items/flush.Writes)
	e.add("merges", merged/(flushes*t.wal()))
	return e, nil
}

// universalMerge chooses the runs to merge. Fewer than two mean no merge.
func universalMerge(runs Shape, trigger int) (first, end int) {
	if len(runs) < trigger {
		return 0, 0
	}
	if last := len(runs) - 1; runs[:last].Items() > sizeAmplification*runs[last].Items {
		return 0, len(runs)
	}
	for first = range runs {
		size := runs[first].Items
		for end = first + 1; end < len(runs) && runs[end].Items <= size*sizeRatio; end++ {
			size += runs[end].Items
		}
		if end-first >= 2 {
			return first, end
		}
	}
	return 0, len(runs) - trigger
}
