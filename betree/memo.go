package betree

import (
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
)

// The policy is consulted after every few megabytes that are merged, and a level
// has a table for each leaf. So it looks again only at what has changed. A run's
// lists are replaced and never edited, so the same list means the same contents.
type memo struct {
	// counted has excessBytes more than its nodes hold.
	counted     runs.Run
	excessBytes int64
	// pivots are those that suit the nodes or leaves of below.
	pivots [][]byte
	below  runs.Run
}

// memos go by height above the leaves, which a new level under the root does not change.
type memos [layout.MaxLevels]memo

func (ms *memos) of(all []runs.Run, index int) *memo { return &ms[min(len(all)-2-index, len(ms)-1)] }

func same[T any](a, b []T) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

// regrouped returns the pivots that an inner level should have.
func (p *policy) regrouped(all []runs.Run, index int) [][]byte {
	m, pivots, below := p.memos.of(all, index), all[index].Pivots, runs.Run{Pivots: all[index+1].Pivots}
	if index+1 == len(all)-1 {
		below = runs.Run{Tables: all[index+1].Tables}
	}
	if !same(m.pivots, pivots) || !same(m.below.Pivots, below.Pivots) || !same(m.below.Tables, below.Tables) {
		m.pivots, m.below = p.regroup(pivots, childPivots(all, index)), below
	}
	return m.pivots
}

// excess returns by how much the nodes of an inner level are overfull.
func (p *policy) excess(all []runs.Run, index int) int64 {
	m, level := p.memos.of(all, index), all[index]
	before, after := m.counted.Tables, level.Tables
	switch {
	case !same(m.counted.Pivots, level.Pivots):
		m.excessBytes = p.sumExcess(after, level.Pivots)
	case !same(before, after):
		head, tail := untouched(before, after, level.Pivots)
		m.excessBytes += p.sumExcess(after[head:len(after)-tail], level.Pivots) - p.sumExcess(before[head:len(before)-tail], level.Pivots)
	}
	m.counted = level
	return m.excessBytes
}

func (p *policy) sumExcess(buffers sorted.Tables, pivots [][]byte) (bytes int64) {
	for node := range nodes(buffers, pivots) {
		bytes += max(0, node.Bytes()-p.nodeBytes)
	}
	return bytes
}

// untouched returns how many buffers at each end of two lists make up whole nodes that are alike in both.
func untouched(before, after sorted.Tables, pivots [][]byte) (head, tail int) {
	n := min(len(before), len(after))
	for head < n && before[head] == after[head] {
		head++
	}
	for head+tail < n && before[len(before)-1-tail] == after[len(after)-1-tail] {
		tail++
	}
	if head > 0 {
		for edge := nodeOf(after[head-1], pivots); head > 0 && nodeOf(after[head-1], pivots) == edge; {
			head--
		}
	}
	if tail > 0 {
		for edge := nodeOf(after[len(after)-tail], pivots); tail > 0 && nodeOf(after[len(after)-tail], pivots) == edge; {
			tail--
		}
	}
	return head, tail
}
