package betree

import (
	"bytes"
	"iter"
	"slices"
	"sort"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
)

// nodeOf returns the number of a buffer's node. One that spans a pivot, having
// been written before the node was split, counts for the left one.
func nodeOf(buffer *sorted.Table, pivots [][]byte) int {
	return sort.Search(len(pivots), func(i int) bool { return bytes.Compare(pivots[i], buffer.First) > 0 })
}

// nodes yields some buffers of an inner level, a node's at a time.
func nodes(buffers sorted.Tables, all [][]byte) iter.Seq[sorted.Tables] {
	return func(yield func(sorted.Tables) bool) {
		if len(buffers) == 0 {
			return
		}
		for rest, pivots := buffers, all[nodeOf(buffers[0], all):]; len(rest) > 0; {
			for len(pivots) > 0 && bytes.Compare(pivots[0], rest[0].First) <= 0 {
				pivots = pivots[1:]
			}
			n := 1
			for n < len(rest) && (len(pivots) == 0 || bytes.Compare(rest[n].First, pivots[0]) < 0) {
				n++
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// childPivots returns the keys between the nodes or leaves of the level after index.
func childPivots(all []runs.Run, index int) [][]byte {
	below := all[index+1]
	if index+1 < len(all)-1 {
		return below.Pivots
	}
	pivots := make([][]byte, 0, len(below.Tables))
	for _, leaf := range below.Tables[min(1, len(below.Tables)):] {
		pivots = append(pivots, leaf.First)
	}
	return pivots
}

// countChildPivots is the length of childPivots, which it does not make.
func countChildPivots(all []runs.Run, index int) int {
	if index+1 < len(all)-1 {
		return len(all[index+1].Pivots)
	}
	return max(0, len(all[index+1].Tables)-1)
}

// Arrange splits and merges nodes, from the leaves up, and adds or removes a level
// under the root. No message moves for this: they are stored by key, not by node.
func (p *policy) Arrange(all []runs.Run) []runs.Run {
	all = slices.DeleteFunc(all, func(r runs.Run) bool { return r.Level == 0 && len(r.Tables) == 0 && !r.Busy })
	top, _, rootBusy := runs.Flushed(all)
	if top == len(all) {
		return append(all, runs.Run{Level: 1})
	}
	for i := len(all) - 2; i >= top; i-- {
		if !all[i].Busy && !all[i+1].Busy {
			all[i].Pivots = p.regrouped(all, i)
		}
	}
	if rootBusy || all[top].Busy { // no level may come or go under a flush
		return all
	}
	for countChildPivots(all, top-1) >= p.rootFanout && len(all)-top < layout.MaxLevels-1 {
		all = slices.Insert(all, top, runs.Run{Pivots: p.regroup(nil, childPivots(all, top-1))})
	}
	for top < len(all)-1 && len(all[top].Tables) == 0 && !all[top].Busy && countChildPivots(all, top) < p.rootFanout/2 {
		all = slices.Delete(all, top, top+1)
	}
	for i := top; i < len(all); i++ {
		all[i].Level = i - top + 1
	}
	return all
}

// regroup returns pivots, chosen from the children's and near the old ones, such
// that no node has more than fanout children, and none but the last under a quarter of that.
func (p *policy) regroup(old, children [][]byte) (pivots [][]byte) {
	start := 0 // the first child of the node being formed
	endAt := func(end int) {
		// A node that is too large splits into even ones, three quarters full if there are many.
		if n := end - start; n > p.fanout {
			parts := max(2, n/max(2, p.fanout*3/4), (n+p.fanout-1)/p.fanout)
			for i := 1; i < parts; i++ {
				pivots = append(pivots, children[start+n*i/parts-1])
			}
		}
		if start = end; end <= len(children) {
			pivots = append(pivots, children[end-1])
		}
	}
	for _, pivot := range old {
		i, _ := slices.BinarySearchFunc(children, pivot, bytes.Compare)
		if i < len(children) && i+1-start >= max(1, p.fanout/4) {
			endAt(i + 1)
		}
	}
	endAt(len(children) + 1)
	return pivots
}
