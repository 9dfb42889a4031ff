package sorted

import (
	"bytes"
	"encoding/binary"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/page"
)

// A block is what follows the common header of a table's page.
//
//	0       2      4         8
//	| count | lead | skipped | lead bytes | cells →   ← their offsets: 2 each |
//
//	cell: | key length | value length × 2 + is a deletion | number | key | value |
//
// The lengths and the number are varints. In a block of entries, the number is
// the commit less the table's floor. The last value may go on in the lead bytes of
// the next blocks, so large values need nothing else and leave no gaps. "skipped"
// counts the blocks just before this one that hold nothing but such bytes.
//
// In an index, the cells are fences without values, and the lead is the filter.
//
// The methods are safe on a page that is changing: they may then return nonsense, but stay in bounds.
type block []byte

const (
	offsetLead    = 2
	offsetSkipped = 4
	headerBytes   = 8
	offsetBytes   = 2
)

var le = binary.LittleEndian

func blockOf(p []byte) block { return p[page.HeaderBytes:] }

func (b block) count() int   { return min(int(le.Uint16(b)), (len(b)-headerBytes)/offsetBytes) }
func (b block) skipped() int { return int(le.Uint32(b[offsetSkipped:])) }

func (b block) lead() []byte {
	return b[headerBytes:min(headerBytes+int(le.Uint16(b[offsetLead:])), len(b))]
}

// A cell is an entry or a fence, in place.
type cell struct {
	key, value []byte
	more       int // bytes of the value in the next blocks
	number     uint64
	deleted    bool
}

// cell sets c to cell i of count(), and reports whether that is well formed.
func (b block) cell(i int, c *cell) bool {
	limit := len(b) - b.count()*offsetBytes
	at := int(le.Uint16(b[len(b)-(i+1)*offsetBytes:]))
	if at >= limit {
		return false
	}
	keyBytes, rest := uvarint(b[at:limit])
	word, rest := uvarint(rest)
	c.number, rest = uvarint(rest)
	if rest == nil || keyBytes > uint64(min(len(rest), keys.MaxKeyBytes)) || word>>1 > keys.MaxValueBytes {
		return false
	}
	c.key, rest, c.deleted = rest[:keyBytes], rest[keyBytes:], word&1 != 0
	c.value = rest[:min(int(word>>1), len(rest))]
	c.more = int(word>>1) - len(c.value)
	return true
}

// uvarint returns a number and what follows it, or nil if it is malformed.
func uvarint(b []byte) (uint64, []byte) {
	if len(b) > 0 && b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	n, size := binary.Uvarint(b)
	if size <= 0 {
		return 0, nil
	}
	return n, b[size:]
}

// search returns the index of the first cell at or after key, and sets c to it if there is one.
func (b block) search(key []byte, c *cell) (index int, ok bool) {
	low, count := 0, b.count()
	for high := count; low < high; {
		middle := (low + high) / 2
		if !b.cell(middle, c) {
			return 0, false
		}
		if bytes.Compare(c.key, key) < 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low == count || b.cell(low, c)
}

// A draft is the cells of a block that is being written.
type draft struct {
	cells   []byte
	offsets []uint16 // within cells
}

func (d *draft) reset() { d.cells, d.offsets = d.cells[:0], d.offsets[:0] }

// bytes returns the size of a block with these cells and no lead.
func (d *draft) bytes() int { return headerBytes + len(d.cells) + offsetBytes*len(d.offsets) }

// maxCellOverhead bounds a cell's offset, lengths and number.
const maxCellOverhead = offsetBytes + 2 + 5 + binary.MaxVarintLen64

// open appends a cell up to its value.
func (d *draft) open(key []byte, word, number uint64) {
	d.offsets = append(d.offsets, uint16(len(d.cells)))
	d.cells = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(d.cells, uint64(len(key))), word), number)
	d.cells = append(d.cells, key...)
}

// lay fills a block that is large enough.
func (d *draft) lay(b block, lead []byte, skipped int) {
	le.PutUint16(b, uint16(len(d.offsets)))
	le.PutUint16(b[offsetLead:], uint16(len(lead)))
	le.PutUint32(b[offsetSkipped:], uint32(skipped))
	start := headerBytes + copy(b[headerBytes:], lead)
	clear(b[start+copy(b[start:], d.cells) : len(b)-offsetBytes*len(d.offsets)])
	for i, offset := range d.offsets {
		le.PutUint16(b[len(b)-(i+1)*offsetBytes:], uint16(start)+offset)
	}
}
