// Package page defines what all pages on disk have in common: a header that
// proves them whole and in their place, and the Location that points to them.
//
//	0        8    16     17      18
//	| xxhash | ID | kind | flags | the kind's own ...
//
// The hash covers the rest of the page. Flags are zero; they leave room for
// encodings such as compression.
package page

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/space"
)

const (
	offsetID    = 8
	offsetKind  = 16
	offsetFlags = 17

	// HeaderBytes is the length of the common header.
	HeaderBytes = 18
	// MinBytes and MaxBytes bound the page size, which is a power of two.
	MinBytes, MaxBytes = 4 << 10, 64 << 10
)

// An ID names a page for life, wherever it is stored. Zero is no page.
type ID uint64

// Pages outside the page map have these IDs, plus their number.
const (
	MapBlockIDs ID = 1 << 62
	RootIDs     ID = 2 << 62
)

// Kind says what a page holds.
type Kind uint8

// The kinds of page. The numbers are part of the format.
const (
	Root     Kind = 1 // part of a checkpoint's root record
	MapBlock Kind = 2
	Inner    Kind = 3 // of a B-tree
	Leaf     Kind = 4
	Blob     Kind = 5 // part of a large value
	Block    Kind = 6 // entries of a sorted table
	Index    Kind = 7 // its fences and filter

	lastKind = Index
)

// KindOf returns a page's kind, or zero if it has flags that this release does not know.
func KindOf(p []byte) Kind {
	if p[offsetFlags] != 0 {
		return 0
	}
	return Kind(p[offsetKind])
}

// SetKind labels a page.
func SetKind(p []byte, kind Kind) { p[offsetKind], p[offsetFlags] = byte(kind), 0 }

// Vetted reports whether a page in memory was made there, or has had its structure
// checked since it was read. The mark is a hash of zero: only copies are sealed.
func Vetted(p []byte) bool { return binary.LittleEndian.Uint64(p) == 0 }

// MarkVetted records that a locked page has been checked. It does not count as a change.
func MarkVetted(p []byte) { binary.LittleEndian.PutUint64(p, 0) }

// A Location is a slot and the top bits of the hash of the page in it. They
// expose a write that was lost or went astray, where the slot holds a page that
// is sound in itself. Zero is nowhere.
//
//	63          41     40         0
//	| hash: 23 | spare | slot: 40 |
type Location uint64

const (
	slotMask = 1<<space.SlotBits - 1
	// Spare is a bit of a Location that is zero on disk, for use in memory.
	Spare    Location = 1 << space.SlotBits
	hashMask          = ^Location(0) &^ slotMask &^ Spare
)

// Slot returns the slot.
func (l Location) Slot() space.Slot { return space.Slot(l & slotMask) }

// Seal completes the header of a page that is about to be written to a slot.
func Seal(p []byte, id ID, slot space.Slot) Location {
	binary.LittleEndian.PutUint64(p[offsetID:], uint64(id))
	hash := xxhash.Sum64(p[offsetID:])
	binary.LittleEndian.PutUint64(p, hash)
	return Location(hash)&hashMask | Location(slot)
}

// Verify returns ErrCorrupt unless p is the page that was sealed for a location, and this release can read it.
func Verify(p []byte, id ID, at Location, s *space.Space) error {
	memory.Prefetch(p[:MinBytes]) // a device has just written it, so none of it is cached
	hash := binary.LittleEndian.Uint64(p)
	switch found := ID(binary.LittleEndian.Uint64(p[offsetID:])); {
	case hash != xxhash.Sum64(p[offsetID:]):
		return s.Corrupt(at.Slot(), "page %d fails its checksum", id)
	case found != id:
		return s.Corrupt(at.Slot(), "page %d lies where page %d should: a write was lost or misdirected", found, id)
	case Location(hash)&hashMask != at&hashMask:
		return s.Corrupt(at.Slot(), "page %d is an old version: a write was lost", id)
	case p[offsetFlags] != 0:
		return s.Corrupt(at.Slot(), "page %d has flags %#x, which this release does not know", id, p[offsetFlags])
	case Kind(p[offsetKind]) > lastKind:
		return s.Corrupt(at.Slot(), "page %d is of kind %d, which this release does not know", id, p[offsetKind])
	}
	return nil
}
