package btree

import (
	"bytes"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/writeset"
)

// The methods in this file change a node, which must be locked or private. Those
// that take spare need it to be a node's worth of memory that they may overwrite.

func (n node) setU16(offset, v int) { le.PutUint16(n[offset:], uint16(v)) }
func (n node) setFirst(id page.ID)  { le.PutUint64(n[offsetFirst:], uint64(id)) }

func (n node) raiseStamp(stamp uint64) { le.PutUint64(n[offsetStamp:], max(stamp, n.stamp())) }

// format makes n an empty node.
func (n node) format(level int) {
	clear(n[:headerBytes])
	page.SetKind(n, kindAt(level))
	n[offsetLevel] = byte(level)
}

func kindAt(level int) page.Kind {
	if level == 0 {
		return page.Leaf
	}
	return page.Inner
}

// empty removes all entries, and sets the prefix to the start of a key that is given in two parts.
func (n node) empty(prefixBytes int, a, b []byte) {
	prefix := n[len(n)-prefixBytes:]
	copy(prefix[copy(prefix, a):], b)
	n.setU16(offsetCount, 0)
	n.setU16(offsetDead, 0)
	n.setU16(offsetHeap, prefixBytes)
	n.setU16(offsetPrefix, prefixBytes)
}

// place writes a cell, whose suffix is given in two parts, and points slot i at it.
func (n node) place(i int, a, b []byte, v value) {
	suffixBytes := len(a) + len(b)
	heap := n.u16(offsetHeap) + cellOverhead + suffixBytes + len(v.bytes)
	n.setU16(offsetHeap, heap)
	offset, word := len(n)-heap, len(v.bytes)
	if v.reference {
		word |= referenceBit
	}
	n.setU16(offset, word)
	cell := n[offset+cellOverhead:]
	copy(cell[copy(cell, a):], b)
	copy(cell[suffixBytes:], v.bytes)
	le.PutUint64(n[headerBytes+i*slotBytes:], uint64(headOf(cell[:suffixBytes]))|uint64(offset)<<32|uint64(suffixBytes)<<48)
}

// appendFrom appends entries of another node. They must fit, and start with n's prefix.
func (n node) appendFrom(src node, from, to int) {
	count, prefix, srcPrefix := n.count(), len(n.prefix()), src.prefix()
	gained, dropped := srcPrefix[min(prefix, len(srcPrefix)):], max(0, prefix-len(srcPrefix))
	for i := from; i < to; i++ {
		joined, suffixBytes, reference := src.cell(i)
		n.place(count, gained, joined[dropped:suffixBytes], value{joined[suffixBytes:], reference})
		count++
	}
	n.setU16(offsetCount, count)
	n.updateHints()
}

// fillFrom replaces n's entries by some of another node's, under the longest prefix that they share.
func (n node) fillFrom(src node, from, to int) {
	if from == to {
		n.empty(0, nil, nil)
		return
	}
	n.empty(len(src.prefix())+keys.Common(src.suffix(from), src.suffix(to-1)), src.prefix(), src.suffix(from))
	n.appendFrom(src, from, to)
}

// rebuild squeezes out dead cells, and cuts the prefix to a length.
func (n node) rebuild(prefixBytes int, spare node) {
	copy(spare, n)
	n.empty(prefixBytes, spare.prefix(), nil)
	n.appendFrom(spare, 0, spare.count())
}

func (n node) updateHints() {
	if count := n.count(); count >= hintedSlots {
		step := count / (hintCount + 1)
		for i := range hintCount {
			le.PutUint32(n[offsetHints+4*i:], n.head((i+1)*step))
		}
	}
}

// costOf returns the room that a new entry would take, counting what the others
// grow by if it shortens the prefix, and the length of the prefix then. It only reads.
func (n node) costOf(key []byte, valueBytes int) (cost, prefixBytes int) {
	prefix := n.prefix()
	prefixBytes = keys.Common(prefix, key)
	lost := len(prefix) - prefixBytes
	return slotBytes + cellOverhead + len(key) - prefixBytes + valueBytes + lost*(n.count()-1), prefixBytes
}

func (n node) fits(key []byte, valueBytes int) bool {
	cost, _ := n.costOf(key, valueBytes)
	return cost <= n.free()
}

// insert adds an entry at index i. It reports false, having done nothing, if there is no room.
func (n node) insert(i int, key []byte, v value, spare node) bool {
	count := n.count()
	if count == 0 {
		n.empty(len(key), key, nil)
	}
	cost, prefixBytes := n.costOf(key, len(v.bytes))
	if cost > n.free() {
		return false
	}
	if cost > n.gap() || prefixBytes < len(n.prefix()) {
		n.rebuild(prefixBytes, spare)
	}
	slots := n[headerBytes : headerBytes+(count+1)*slotBytes]
	copy(slots[(i+1)*slotBytes:], slots[i*slotBytes:])
	n.place(i, key[prefixBytes:], nil, v)
	n.setU16(offsetCount, count+1)
	n.updateHints()

	run := 0
	if i == n.u16(offsetLastPut) {
		run = min(n.u16(offsetRun)+1, maxRunCount)
	}
	n.setU16(offsetRun, run)
	n.setU16(offsetLastPut, i+1)
	return true
}

// extend follows an insert at the end. It adds the ascending entries that come
// next, as far as they need no rebuild, and returns their number.
func (n node) extend(run []writeset.Write) (added int) {
	prefix, count, room := n.prefix(), n.count(), n.gap()
	for ; added < len(run); added++ {
		e := &run[added]
		suffix, ok := bytes.CutPrefix(e.Key, prefix)
		if room -= slotBytes + cellOverhead + len(suffix) + len(e.Value); !ok || room < 0 {
			break
		}
		n.place(count+added, suffix, nil, value{bytes: e.Value})
	}
	n.setU16(offsetCount, count+added)
	n.setU16(offsetLastPut, count+added)
	n.setU16(offsetRun, min(n.u16(offsetRun)+added, maxRunCount))
	n.updateHints()
	return added
}

// overwrite changes the value of entry i where it lies, if the new one has the same
// length and form. It alone is safe on a node that has not been vetted.
func (n node) overwrite(i int, v value) bool {
	old := n.value(i)
	if !n.intact(i, old) || len(old.bytes) != len(v.bytes) || old.reference != v.reference {
		return false
	}
	copy(old.bytes, v.bytes)
	return true
}

// replace changes the value of entry i, whose key is given. It reports false, having done nothing, if there is no room.
func (n node) replace(i int, key []byte, v value, spare node) bool {
	if len(v.bytes)-len(n.value(i).bytes) > n.free() {
		return false
	}
	n.remove(i)
	return n.insert(i, key, v, spare)
}

func (n node) remove(i int) {
	count := n.count()
	n.setU16(offsetDead, n.u16(offsetDead)+n.entryBytes(i)-slotBytes)
	slots := n[headerBytes : headerBytes+count*slotBytes]
	copy(slots[i*slotBytes:], slots[(i+1)*slotBytes:])
	n.setU16(offsetCount, count-1)
	n.updateHints()
	if last := n.u16(offsetLastPut); i < last {
		n.setU16(offsetLastPut, last-1)
	}
}

// insertChild adds a separator and the child to its right, at index i of an inner node.
func (n node) insertChild(i int, separator []byte, child page.ID, spare node) bool {
	var id [childBytes]byte
	le.PutUint64(id[:], uint64(child))
	return n.insert(i, separator, value{bytes: id[:]}, spare)
}
