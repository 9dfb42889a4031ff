package wa

import (
	"cmp"
	"math"

	"github.com/nandudb/nandu/internal/page"
)

// The engine's sorted tables, as package internal/sorted writes them.
const (
	blockHeaderBytes = page.HeaderBytes + 8
	cellBytes        = 6   // an entry's offset, two lengths and commit number
	fenceBytes       = 14  // a block's entry in the index, for a short key
	indexHeaderBytes = 78  // with the filter's padding to whole cache lines
	inlineIndexBytes = 640 // an index this small takes no page
)

// A Format says how much room items take in the engine's sorted tables.
type Format struct {
	PageBytes  float64
	TableBytes float64
	// BlockBytes and IndexBytes are for each item, waste included.
	BlockBytes, IndexBytes float64
}

// Format returns that of t's tables.
func (t Tree) Format() Format {
	f := Format{
		PageBytes:  float64(cmp.Or(t.PageBytes, page.MinBytes)),
		TableBytes: float64(cmp.Or(t.Options.TableBytes, min(max(t.Options.MemtableBytes/4, 2<<20), 64<<20))),
	}
	// An entry is split between blocks unless that would save under a sixteenth of one.
	const sample = 256
	room, cell, blocks, left := f.PageBytes-blockHeaderBytes, float64(t.ItemBytes+cellBytes), 0.0, 0.0
	items := 0.0
	for ; blocks < sample || items < sample; items++ {
		if left < cell && left < f.PageBytes/16 {
			left = 0
		}
		opened := math.Ceil(max(cell-left, 0) / room)
		blocks, left = blocks+opened, left+opened*room-cell
	}
	f.BlockBytes = (blocks - left/room) * f.PageBytes / items
	f.IndexBytes = FilterBytes + fenceBytes*min(f.BlockBytes/f.PageBytes, 1)
	return f
}

// bytes is the size of a run that is written in one go. Each of its tables ends
// in a partly filled block and a partly filled index page.
func (f Format) bytes(items float64) float64 {
	tables := math.Floor(items*(f.BlockBytes+f.IndexBytes)/f.TableBytes) + 1
	index := indexHeaderBytes + items/tables*f.IndexBytes
	switch {
	case index <= inlineIndexBytes:
		index = 0
	case index <= f.PageBytes:
		index = f.PageBytes
	default:
		index += f.PageBytes / 2
	}
	return items*f.BlockBytes + tables*(index+f.PageBytes/2)
}

// itemBytes is what an item takes in a long run.
func (f Format) itemBytes() float64 {
	items := 1000 * max(f.TableBytes/f.BlockBytes, 1)
	return f.bytes(items) / items
}
