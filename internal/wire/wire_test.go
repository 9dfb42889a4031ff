package wire

import (
	"bytes"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestARecordReadsBackOnlyIfItIsWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, b := rapid.Uint64().Draw(t, "number"), rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "bytes")
		record := append(AppendBytes(AppendUint(nil, n), b), 0)
		for length := range len(record) + 1 {
			r := NewReader(record[:length])
			same := r.Uint() == n && bytes.Equal(r.Bytes(len(b)), b)
			if whole := len(record) - 1; r.OK() != (length >= whole) || r.Finished() != (length == whole) || r.OK() && !same {
				t.Fatalf("with %d bytes of %d: OK %v, finished %v, the same %v", length, whole, r.OK(), r.Finished(), same)
			}
		}
	})
}

func TestAFieldPastItsLimitSpoilsTheRest(t *testing.T) {
	for name, read := range map[string]func(*Reader) int{
		"UintUpTo": func(r *Reader) int { return r.UintUpTo(math.MaxInt) },
		"Count":    (*Reader).Count,
		"Bytes":    func(r *Reader) int { return len(r.Bytes(math.MaxInt)) },
	} {
		if r := NewReader(append(AppendUint(nil, math.MaxUint64), 7)); read(r) != 0 || r.Uint() != 0 || r.OK() {
			t.Errorf("%s accepts it", name)
		}
	}
}
