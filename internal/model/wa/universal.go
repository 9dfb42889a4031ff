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

// A simulation says how runs come about.
type simulation struct {
	unique func(writes float64) (items float64)
	// size is the room that a run takes, as a number of bare items.
	size func(items float64) float64
	// settles says that merges go on until none is due. The paper makes at most one for each flush.
	settles bool
}

// universal is the paper's algorithm 3: a simulation that knows only the sizes of the runs.
func (t Tree) universal(sim simulation) (Estimate, error) {
	flushes := math.Ceil(cmp.Or(t.Turnovers, DefaultTurnovers) * t.Keys.Total() / t.wal())
	if flushes > maxFlushes {
		return Estimate{}, fmt.Errorf("%w (%.3g, where the limit is %.3g): choose a larger memtable or fewer turnovers", ErrTooManyFlushes, flushes, maxFlushes)
	}
	built := map[float64]Run{} // the same few runs are built again and again
	newRun := func(writes float64) Run {
		key := math.Round(writes / t.wal())
		run, known := built[key]
		if !known {
			items := sim.unique(writes)
			run = Run{Writes: writes, Items: items, size: sim.size(items)}
			built[key] = run
		}
		return run
	}
	e, flush, runs := newEstimate(), newRun(t.wal()), Shape{newRun(math.Inf(1))}
	var merged float64
	sampleEvery := int(flushes/maxShapes) | 1 // odd, so as not to fall in step with the merges
	for i := range int(flushes) {
		runs = slices.Insert(runs, 0, flush)
		for more := true; more; more = sim.settles {
			first, end := universalMerge(runs, t.level0Tables())
			if end-first < 2 {
				break
			}
			output := newRun(runs[first:end].writes())
			runs = slices.Replace(runs, first, end, output)
			merged += output.size
		}
		if i%sampleEvery == 0 {
			e.Shapes = append(e.Shapes, slices.Clone(runs))
		}
	}
	e.add(step(0), flush.size/flush.Writes)
	e.add("merges", merged/(flushes*t.wal()))
	return e, nil
}

// universalMerge chooses the runs to merge. Fewer than two mean no merge.
func universalMerge(runs Shape, trigger int) (first, end int) {
	if len(runs) < trigger {
		return 0, 0
	}
	if last := len(runs) - 1; runs[:last].size() > sizeAmplification*runs[last].size {
		return 0, len(runs)
	}
	for first = range runs {
		size := runs[first].size
		for end = first + 1; end < len(runs) && runs[end].size <= size*sizeRatio; end++ {
			size += runs[end].size
		}
		if end-first >= 2 {
			return first, end
		}
	}
	return 0, len(runs) - trigger
}
