package cost

import (
	"cmp"
	"math"
	"slices"

	"github.com/nandudb/nandu/internal/model/wa"
)

// bepsilon treats each level of nodes as a level of an LSM tree. Flushing to the
// fullest child empties the buffers in turn, as round-robin does, and a buffer
// overlaps nothing but its own child.
func (s scenario) bepsilon() structure {
	tree := s.sortedTree()
	keys, format, item := s.keys.Total(), tree.Format(), float64(s.ItemBytes)
	node, fanout, rootRuns := float64(cmp.Or(s.NodeBytes, 1<<20)), float64(cmp.Or(s.Fanout, 16)), cmp.Or(s.Level0Runs, 8)
	rootBytes := float64(rootRuns) * float64(tree.Options.MemtableBytes)
	rootFanout, children := max(4, fanout*max(1, math.Floor(rootBytes/(2*node)))), max(2, math.Floor(fanout*3/4))

	// Each buffer ends in a partly filled page, and a node lacks about one buffer that it has just flushed.
	held := max(node*(1-1/children)-children*s.pageBytes()/2, node/8)
	levels, padding := wa.Shape{{Writes: math.Inf(1), Items: keys}}, []float64{0}
	// Leaves that split in two when full settle at a fill of ln 2.
	for nodes := keys * format.BlockBytes / (node * math.Ln2); nodes > rootFanout; {
		padding = slices.Insert(padding, 0, nodes*s.pageBytes()/2)
		nodes /= children
		items := min(nodes*held/format.BlockBytes, levels[0].Items/2)
		levels = slices.Insert(levels, 0, wa.Run{Writes: s.keys.Inverse(items), Items: items})
	}

	flush := wa.Run{Writes: float64(tree.Options.MemtableBytes) / item}
	flush.Items = s.keys.Unique(flush.Writes)
	e := wa.Estimate{Sources: []wa.Source{{WA: 1}, {WA: flush.Items * format.BlockBytes / (flush.Writes * item)}}}
	interval := rootBytes / item
	for i, level := range levels {
		written := s.keys.Unique(interval+level.Writes)*format.BlockBytes + padding[i]
		e.Sources = append(e.Sources, wa.Source{WA: written / (interval * item)})
		interval += s.keys.DInterval(level.Items)
	}
	for runs := range rootRuns {
		e.Shapes = append(e.Shapes, append(slices.Repeat(wa.Shape{flush}, runs), levels...))
	}
	result := s.sortedRuns(tree, e, len(levels))
	result.tableBytes = node * math.Ln2
	return result
}
