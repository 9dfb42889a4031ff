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
	key   [KeyBytes]byte
	value [ValueBytes]byte
	_     [128]byte // keeps clients off each other's cache lines
}

// Key returns the key of record i, valid until the next call.
func (b *Buffer) Key(i uint64) []byte {
	binary.BigEndian.PutUint64(b.key[:], i)
	return b.key[:]
}

// Value returns a version of record i's value, valid until the next call of
// Value or Room. It is the version, then words that do not compress.
func (b *Buffer) Value(i, version uint64) []byte {
	binary.LittleEndian.PutUint64(b.value[:], version)
	seed := valueSeed(i, version)
	for at := 8; at < ValueBytes; at += 8 {
		binary.LittleEndian.PutUint64(b.value[at:], seed*uint64(at+1))
	}
	return b.value[:]
}

// Room returns an empty slice to which a value can be appended without allocating.
func (b *Buffer) Room() []byte { return b.value[:0] }

// Verify checks every byte of a value read for record i, and returns its version.
func Verify(i uint64, value []byte) (version uint64, err error) {
	if len(value) != ValueBytes {
		return 0, fmt.Errorf("record %d has a value of %d bytes, not %d", i, len(value), ValueBytes)
	}
	version = binary.LittleEndian.Uint64(value)
	seed, wrongBits := valueSeed(i, version), uint64(0)
	for at := 8; at < ValueBytes; at += 8 {
		wrongBits |= binary.LittleEndian.Uint64(value[at:]) ^ seed*uint64(at+1)
	}
	if wrongBits != 0 {
		return 0, fmt.Errorf("record %d has a value that was never written: %x", i, value)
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
