package workload

import (
	"encoding/binary"
	"fmt"
	"iter"
)

// The sizes of a record.
const (
	KeyBytes    = 8
	ValueBytes  = 120
	RecordBytes = KeyBytes + ValueBytes
)

// A Buffer is one client's room for a key and a value.
type Buffer struct {
	key   [KeyBytes + 1]byte
	value [ValueBytes]byte
	_     [128]byte // keeps clients off each other's cache lines
}

// Key returns the key of record i, valid until the next call.
func (b *Buffer) Key(i uint64) []byte {
	binary.BigEndian.PutUint64(b.key[:], i)
	return b.key[:KeyBytes]
}

// AbsentKey is Key for a key between those of records i and i+1.
func (b *Buffer) AbsentKey(i uint64) []byte { return append(b.Key(i), 0x80) }

// Value returns a version of record i's value, valid until the next call of Value or Room.
func (b *Buffer) Value(i, version uint64) []byte { return FillValue(b.value[:], i, version) }

// FillValue makes value, of 8 bytes or more, a version of record i's. It is the
// version, then words that do not compress.
func FillValue(value []byte, i, version uint64) []byte {
	binary.LittleEndian.PutUint64(value, version)
	seed := valueSeed(i, version)
	word, rest := 9*seed, value[8:]
	for ; len(rest) >= 8; word, rest = word+8*seed, rest[8:] {
		binary.LittleEndian.PutUint64(rest, word)
	}
	for at := range rest {
		rest[at] = byte(word >> (8 * at))
	}
	return value
}

// Room returns an empty slice to which a value can be appended without allocating.
func (b *Buffer) Room() []byte { return b.value[:0] }

// Verify checks every byte of a value read for record i, and returns its version.
func Verify(i uint64, value []byte) (version uint64, err error) {
	return VerifyValue(i, value, ValueBytes)
}

// VerifyValue is Verify for what FillValue made, with a size of valueBytes.
func VerifyValue(i uint64, value []byte, valueBytes int) (version uint64, err error) {
	if len(value) != valueBytes {
		return 0, fmt.Errorf("record %d has a value of %d bytes, not %d", i, len(value), valueBytes)
	}
	version = binary.LittleEndian.Uint64(value)
	seed, wrongBits := valueSeed(i, version), uint64(0)
	word, rest := 9*seed, value[8:]
	for ; len(rest) >= 8; word, rest = word+8*seed, rest[8:] {
		wrongBits |= binary.LittleEndian.Uint64(rest) ^ word
	}
	for at, b := range rest {
		wrongBits |= uint64(b ^ byte(word>>(8*at)))
	}
	if wrongBits != 0 {
		return 0, fmt.Errorf("record %d has a value that was never written: %.128x", i, value)
	}
	return version, nil
}

// VerifyRecord is Verify for a scan, which must also show the right key.
func VerifyRecord(i uint64, key, value []byte) (version uint64, err error) {
	if len(key) != KeyBytes || binary.BigEndian.Uint64(key) != i {
		return 0, fmt.Errorf("a scan showed the key %x in place of record %d", key, i)
	}
	return Verify(i, value)
}

// valueSeed differs whenever just one of i and version does, since each step can
// be undone.
func valueSeed(i, version uint64) uint64 {
	x := (i+1)*0x9e3779b97f4a7c15 + version*0xd1342543de82ef95
	return x ^ x>>29
}

// Records yields version 0 of the records from first up to end, in key order. The
// slices are reused.
func Records(first, end uint64) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		var b Buffer
		for i := first; i < end && yield(b.Key(i), b.Value(i, 0)); i++ {
		}
	}
}
