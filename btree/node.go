package btree

import (
	"bytes"
	"encoding/binary"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
)

// A node is a slotted page. Slots grow from the front, in key order; cells grow
// from the back, in any order, below the prefix that all the keys share.
//
//	0      18      20      22     24     26       28         30    32      40      48      112
//	| page | level | count | heap | dead | prefix | last put | run | stamp | first | hints | slots → ← cells | prefix |
//
//	slot: | head: 4 | cell offset: 2 | suffix length: 2 |
//	cell: | value length: 15 bits, is a reference: 1 bit | key suffix | value |
//
// A head is the first four bytes of the suffix as a number, so most comparisons
// never leave the slots. Hints are every so-many-th head, so that a search of a
// long slot array starts in the right part. In an inner node, each value is the
// ID of the child for the keys from that one on, and "first" is the child for the
// keys before them all.
//
// The methods in this file only read, and are safe on a page that is changing:
// they may then return nonsense, but stay in bounds and end.
type node []byte

const (
	offsetLevel   = page.HeaderBytes // 0 for a leaf
	offsetCount   = 20
	offsetHeap    = 22 // bytes at the back: cells, dead or alive, and the prefix
	offsetDead    = 24
	offsetPrefix  = 26
	offsetLastPut = 28 // the slot after the one last inserted
	offsetRun     = 30 // inserts in a row that each followed the one before
	offsetStamp   = 32 // the last commit to change the leaf
	offsetFirst   = 40
	offsetHints   = 48
	headerBytes   = offsetHints + 4*hintCount

	maxRunCount = 1000 // at offsetRun

	hintCount = 16
	// hintedSlots is the count from which a node keeps hints.
	hintedSlots = 64

	slotBytes    = 8
	cellOverhead = 2
	referenceBit = 1 << 15
	childBytes   = 8

	// maxKeyBytes lets three keys fit an inner node of the smallest size, so that
	// a full one can split. It exceeds the public limit, for history's keys.
	maxKeyBytes = (page.MinBytes-headerBytes)/3 - slotBytes - cellOverhead - childBytes
)

var le = binary.LittleEndian

// maxEntryBytes is the most key and value that lie in a leaf. Two such entries fit one.
func maxEntryBytes(pageBytes int) int { return (pageBytes-headerBytes)/2 - slotBytes - cellOverhead }

// A value is what a cell holds: the bytes themselves, or a reference to a blob.
type value struct {
	bytes     []byte
	reference bool
}

func (n node) u16(offset int) int { return int(le.Uint16(n[offset:])) }
func (n node) level() int         { return int(n[offsetLevel]) }
func (n node) count() int         { return min(n.u16(offsetCount), (len(n)-headerBytes)/slotBytes) }
func (n node) stamp() uint64      { return le.Uint64(n[offsetStamp:]) }
func (n node) prefix() []byte     { return n[len(n)-min(n.u16(offsetPrefix), maxKeyBytes):] }
func (n node) slot(i int) uint64  { return le.Uint64(n[headerBytes+i*slotBytes:]) }
func (n node) head(i int) uint32  { return le.Uint32(n[headerBytes+i*slotBytes:]) }

// gap is the room between slots and cells.
func (n node) gap() int { return len(n) - headerBytes - n.count()*slotBytes - n.u16(offsetHeap) }

// free is the room that a rebuild would give.
func (n node) free() int { return n.gap() + n.u16(offsetDead) }

func (n node) used() int { return len(n) - headerBytes - n.free() }

func (n node) suffix(i int) []byte {
	slot := n.slot(i)
	start := int(uint16(slot>>32)) + cellOverhead
	if end := start + int(slot>>48); end <= len(n) {
		return n[start:end]
	}
	return nil
}

// cell returns the suffix and the value of entry i together, and the length of the suffix.
func (n node) cell(i int) (joined []byte, suffixBytes int, reference bool) {
	slot := n.slot(i)
	start, suffixBytes := int(uint16(slot>>32))+cellOverhead, int(slot>>48)
	if start <= len(n) {
		word := n.u16(start - cellOverhead)
		if end := start + suffixBytes + word&^referenceBit; end <= len(n) {
			return n[start:end], suffixBytes, word&referenceBit != 0
		}
	}
	return nil, 0, false
}

func (n node) cellOffset(i int) int { return min(int(uint16(n.slot(i)>>32)), len(n)-1) }

// startOfCell returns the first bytes of a cell without reading any.
func (n node) startOfCell(i int) []byte {
	start := n.cellOffset(i)
	return n[start:min(start+160, len(n))]
}

func (n node) value(i int) value {
	joined, suffixBytes, reference := n.cell(i)
	return value{joined[suffixBytes:], reference}
}

// intact reports whether v, the value of entry i, lies within the page and clear of its header.
func (n node) intact(i int, v value) bool { return v.bytes != nil && n.cellOffset(i) >= headerBytes }

// entryBytes is the room that entry i takes.
func (n node) entryBytes(i int) int {
	joined, _, _ := n.cell(i)
	return slotBytes + cellOverhead + len(joined)
}

func (n node) appendKey(dst []byte, i int) []byte {
	return append(append(dst, n.prefix()...), n.suffix(i)...)
}

// child returns child i of an inner node, of count()+1.
func (n node) child(i int) page.ID {
	if i == 0 {
		return page.ID(le.Uint64(n[offsetFirst:]))
	}
	if v := n.value(i - 1).bytes; len(v) == childBytes {
		return page.ID(le.Uint64(v))
	}
	return 0
}

func headOf(suffix []byte) uint32 {
	if len(suffix) >= 4 {
		return binary.BigEndian.Uint32(suffix)
	}
	var head uint32
	for i, b := range suffix {
		head |= uint32(b) << (24 - 8*i)
	}
	return head
}

// search returns the index of the first entry at or after key.
func (n node) search(key []byte) (index int, found bool) {
	low, high := 0, n.count()
	prefix := n.prefix()
	if len(prefix) > 0 && !bytes.HasPrefix(key, prefix) {
		if bytes.Compare(key, prefix) < 0 {
			return 0, false
		}
		return high, false
	}
	suffix := key[len(prefix):]
	head := headOf(suffix)
	if high > 0 && n.u16(offsetRun) > 2 && head > n.head(high-1) { // it is being appended to
		return high, false
	}
	if high >= hintedSlots {
		count := high
		low, high = n.narrow(head, count)
		// Unless inserts have shuffled them, cells lie in reverse order of their slots.
		heap := min(n.u16(offsetHeap), len(n))
		end := len(n) - int(uint32(heap)*uint32(low)/uint32(count))
		memory.Prefetch(n[max(end-heap/hintCount, end-256, 0):end])
	}
	// First by heads alone, without a branch to mispredict.
	for size := high - low; size > 0; size /= 2 {
		less := int((int64(n.head(low+size/2)) - int64(head)) >> 63)
		low += (size - size/2) & less
	}
	// Most often no other entry has the same head, so the first probe is the last.
	for middle := low; low < high; middle = int(uint(low+high) / 2) {
		slot := n.slot(middle)
		if uint32(slot) != head {
			high = middle
			continue
		}
		order := int(slot>>48) - len(suffix)
		if slot>>48 > 4 && len(suffix) > 4 {
			order = bytes.Compare(n.suffix(middle), suffix)
		}
		switch {
		case order == 0:
			return middle, true
		case order > 0:
			high = middle
		case middle+1 == high || n.head(middle+1) != head:
			return middle + 1, false
		default:
			low = middle + 1
		}
	}
	return low, false
}

// narrow returns the slots that the hints leave open for a head.
func (n node) narrow(head uint32, count int) (low, high int) {
	hints := (*[4 * hintCount]byte)(n[offsetHints:])
	hint := func(i int) uint32 { return le.Uint32(hints[4*(i%hintCount):]) }
	less := func(i int) int { return int((int64(hint(i)) - int64(head)) >> 63) } // all ones or none, without a branch
	below := 8 & less(7)
	below += 4 & less(below+3)
	below += 2 & less(below+1)
	below += 1 & less(below)
	below += 1 & less(below)
	notAbove := below
	for notAbove < hintCount && hint(notAbove) == head {
		notAbove++
	}
	step := count / (hintCount + 1)
	if notAbove >= hintCount {
		return below * step, count
	}
	return below * step, (notAbove + 1) * step
}
