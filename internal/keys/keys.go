// Package keys holds the limits on keys and values, and ranges of keys.
package keys

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/nandudb/nandu/internal/fault"
)

// The limits of the public API.
const (
	MaxKeyBytes   = 1 << 10
	MaxValueBytes = 256 << 20
)

// Check returns ErrTooLarge if a key or a value of these lengths is past its limit.
func Check(keyBytes, valueBytes int) error {
	if keyBytes <= MaxKeyBytes && valueBytes <= MaxValueBytes {
		return nil
	}
	return tooLarge(keyBytes, valueBytes)
}

func tooLarge(keyBytes, valueBytes int) error {
	if keyBytes > MaxKeyBytes {
		return fmt.Errorf("%w: a key of %d bytes, where the limit is %d", fault.ErrTooLarge, keyBytes, MaxKeyBytes)
	}
	return fmt.Errorf("%w: a value of %d bytes, where the limit is %d (256 MiB)", fault.ErrTooLarge, valueBytes, MaxValueBytes)
}

// A Range is the keys with Start <= key < End. An empty End is no bound.
type Range struct {
	Start, End []byte
}

// Below reports whether key lies before an End.
func Below(key, end []byte) bool { return len(end) == 0 || bytes.Compare(key, end) < 0 }

// Contains reports whether key is in the range.
func (r Range) Contains(key []byte) bool {
	return bytes.Compare(r.Start, key) <= 0 && Below(key, r.End)
}

// Empty reports whether the range holds no key.
func (r Range) Empty() bool { return !Below(r.Start, r.End) }

// Clone returns a range that shares no memory with r.
func (r Range) Clone() Range { return Range{bytes.Clone(r.Start), bytes.Clone(r.End)} }

// Shorten returns a bound of at most MaxKeyBytes+1 bytes that divides all valid keys as the given one does.
func Shorten(bound []byte) []byte { return bound[:min(len(bound), MaxKeyBytes+1)] }

// AppendSuccessor appends the least key that is greater than key.
func AppendSuccessor(dst, key []byte) []byte { return append(append(dst, key...), 0) }

// Common returns the length of the prefix that two keys share.
func Common(a, b []byte) int {
	i, n := 0, min(len(a), len(b))
	for ; i+8 <= n; i += 8 {
		if x := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); x != 0 {
			return i + bits.TrailingZeros64(x)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}

// Separator returns the shortest prefix of high that is greater than low, which must be less than high.
func Separator(low, high []byte) []byte { return high[:Common(low, high)+1] }
