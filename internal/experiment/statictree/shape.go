package statictree

import (
	"math/bits"

	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/workload"
)

const (
	blockBytes   = device.PageBytes
	blockRecords = blockBytes / workload.RecordBytes
	// BlockHeight is the height of the binary tree that fits in one block.
	BlockHeight = 5
)

// Order is how the records of a node are arranged.
type Order int

const (
	// Sorted nodes are read whole.
	Sorted Order = iota
	// VanEmdeBoas nodes are read from the block that a search needs, and on into
	// whatever slots of the device are unused.
	VanEmdeBoas
)

// A shape says where the records of a node lie. They are numbered as in a heap:
// the root is 1, and the children of i are 2i and 2i+1.
type shape struct {
	height int
	order  Order
	blocks int
	place  []int // by record, counted in records from the start of the node
	end    []int // by record, the block after the last that holds it or a descendant
}

func newShape(height int, order Order) *shape {
	s := &shape{height: height, order: order, place: make([]int, 1<<height), end: make([]int, 2<<height)}
	if order == VanEmdeBoas {
		s.arrange(1, height, 0, false)
	}
	for i := len(s.place) - 1; i >= 1; i-- {
		if order == Sorted {
			s.place[i] = int(rank(uint64(i), height))
		}
		s.end[i] = max(s.place[i]/blockRecords+1, s.end[2*i], s.end[2*i+1])
	}
	s.blocks = s.end[1]
	return s
}

// rank returns the position, in key order, of record i of a tree.
func rank(i uint64, height int) uint64 {
	depth := bits.Len64(i) - 1
	return (2*(i-1<<depth)+1)<<(height-1-depth) - 1
}

// arrange places a subtree from next on: its top half, and then each tree that
// hangs from that. The cuts fall on whole blocks of height, and a subtree that fits
// in a block starts one, so that none costs two reads.
func (s *shape) arrange(root, height, next int, inBlock bool) int {
	if !inBlock && height <= BlockHeight {
		s.arrange(root, height, next, true)
		return next + blockRecords
	}
	if height == 1 {
		s.place[root] = next
		return next + 1
	}
	bottom := (height + 1) / 2
	if !inBlock {
		bottom = (bottom + BlockHeight - 1) / BlockHeight * BlockHeight
	}
	top := height - bottom
	next = s.arrange(root, top, next, inBlock)
	for i := range 1 << top {
		next = s.arrange(root<<top+i, bottom, next, inBlock)
	}
	return next
}

// A span is a range of a node's blocks.
type span struct{ first, end int }

func (s span) holds(place int) bool {
	return place >= s.first*blockRecords && place < s.end*blockRecords
}

// fetch returns what to read for record i, given a number of slots. Reading ahead
// stops where the search can no longer lead.
func (s *shape) fetch(i, slots int) span {
	if s.order == Sorted {
		return span{0, s.blocks}
	}
	first := s.place[i] / blockRecords
	return span{first, min(first+max(slots, 1), s.end[i])}
}

// meanCost averages the cost of the reads over all paths through a node.
func (s *shape) meanCost(slots int, cost func(bytes float64) float64) (sum float64) {
	leaves := 1 << (s.height - 1)
	for leaf := leaves; leaf < 2*leaves; leaf++ {
		var have span
		for up := s.height - 1; up >= 0; up-- {
			if i := leaf >> up; !have.holds(s.place[i]) {
				have = s.fetch(i, slots)
				sum += cost(float64((have.end - have.first) * blockBytes))
			}
		}
	}
	return sum / float64(leaves)
}
