package statictree

import (
	"cmp"
	"context"
	"math/bits"

	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/iochannel"
)

// A Tree describes where each record lies. It holds none.
type Tree struct {
	height int
	levels []level // from the root
	blocks int64
}

// A level is a row of nodes.
type level struct {
	*shape
	depth      int // in the binary tree, of its nodes' roots; it has 2^depth nodes
	firstBlock int64
}

// New describes a tree of 2^height - 1 records, in nodes of 2^nodeHeight - 1.
func New(height, nodeHeight int, order Order) *Tree {
	t := &Tree{height: height}
	for depth := 0; depth < height; {
		l := level{newShape((height-depth-1)%nodeHeight+1, order), depth, t.blocks}
		t.levels, t.blocks = append(t.levels, l), t.blocks+int64(l.blocks)<<depth
		depth += l.height
	}
	return t
}

// Records returns the number of records.
func (t *Tree) Records() uint64 { return 1<<t.height - 1 }

// Bytes returns the room that the tree takes.
func (t *Tree) Bytes() int64 { return t.blocks * blockBytes }

// NodeBytes returns the size of the largest node.
func (t *Tree) NodeBytes() int { return t.levels[len(t.levels)-1].blocks * blockBytes }

// Write stores the tree at the start of a device.
func (t *Tree) Write(ctx context.Context, d iochannel.Device) error {
	var record workload.Buffer
	memory := iochannel.Buffer(max(1<<20, t.NodeBytes()))
	write := iochannel.Request{Op: iochannel.Write, Device: d}
	for _, l := range t.levels {
		nodeBytes := l.blocks * blockBytes
		for node, nodes := uint64(0), uint64(1)<<l.depth; node < nodes; {
			clear(memory)
			filled := 0
			for ; node < nodes && filled+nodeBytes <= len(memory); node, filled = node+1, filled+nodeBytes {
				for i := 1; i < len(l.place); i++ {
					below := bits.Len(uint(i)) - 1
					number := 2*rank((nodes+node-1)<<below+uint64(i), t.height) + 1
					at := memory[filled+l.place[i]*workload.RecordBytes:]
					copy(at[copy(at, record.Key(number)):], record.Value(number, 0))
				}
			}
			write.Bufs = [][]byte{memory[:filled]}
			if err := cmp.Or(ctx.Err(), write.Run()); err != nil {
				return err
			}
			write.Offset += int64(filled)
		}
	}
	return d.Sync()
}

// Predict returns the searches a second that a model of the device allows a number
// of clients, if each has an equal share of the slots.
func (t *Tree) Predict(m device.Model, clients, slots int) float64 {
	var micros float64
	for _, l := range t.levels {
		micros += l.meanCost(slots/clients, func(bytes float64) float64 { return m.Micros(bytes, float64(clients)) })
	}
	return 1e6 / micros
}
