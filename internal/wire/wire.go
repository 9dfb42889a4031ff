// Package wire reads and writes the variable-length records of the format:
// unsigned varints, and byte strings that follow their length.
package wire

import "encoding/binary"

// AppendUint appends a number.
func AppendUint(dst []byte, n uint64) []byte { return binary.AppendUvarint(dst, n) }

// AppendBytes appends a length and then that many bytes.
func AppendBytes(dst, b []byte) []byte { return append(AppendUint(dst, uint64(len(b))), b...) }

// A Reader takes fields from the front of a record. Once one is malformed all
// later ones read as zero, so a caller checks only at the end.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a reader of b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// Uint reads a number.
func (r *Reader) Uint() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// UintUpTo reads a number that must not exceed a limit.
func (r *Reader) UintUpTo(limit int) int {
	if n := r.Uint(); n <= uint64(limit) {
		return int(n)
	}
	r.Fail()
	return 0
}

// Count reads the number of items that follow, each at least a byte long.
func (r *Reader) Count() int { return r.UintUpTo(len(r.rest)) }

// Bytes reads a byte string of at most limit bytes. It is part of the record, not a copy.
func (r *Reader) Bytes(limit int) []byte { return r.Take(r.UintUpTo(limit)) }

// Take reads n bytes.
func (r *Reader) Take(n int) []byte {
	if n > len(r.rest) {
		r.Fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Len returns the number of bytes unread.
func (r *Reader) Len() int { return len(r.rest) }

// Fail marks the record as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// OK reports whether every field so far was sound.
func (r *Reader) OK() bool { return !r.failed }

// Finished reports whether every field was sound, and nothing is left.
func (r *Reader) Finished() bool { return !r.failed && len(r.rest) == 0 }
