package keys

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/nandudb/nandu/internal/fault"
)

var anyKey = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x80, 0xff}), 0, 20)

func TestASeparatorIsTheShortestKeyThatDividesTwo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stem := anyKey.Draw(t, "stem")
		low, high := slices.Concat(stem, anyKey.Draw(t, "low")), slices.Concat(stem, anyKey.Draw(t, "high"))
		if bytes.Compare(low, high) >= 0 {
			low, high = high, AppendSuccessor(nil, low)
		}
		s := Separator(low, high)
		if bytes.Compare(low, s) >= 0 || bytes.Compare(s, high) > 0 || bytes.Compare(low, s[:len(s)-1]) < 0 {
			t.Fatalf("between %x and %x it is %x", low, high, s)
		}
	})
}

func TestAShortenedBoundDividesKeysAsBefore(t *testing.T) {
	longest := make([]byte, MaxKeyBytes)
	bound := Shorten(make([]byte, 3*MaxKeyBytes))
	if len(bound) > MaxKeyBytes+1 || !(Range{End: bound}).Contains(longest) || (Range{Start: bound}).Contains(longest) {
		t.Errorf("a bound of %d bytes puts the longest key on the wrong side", len(bound))
	}
}

func TestTheLimitsThemselvesAreAllowed(t *testing.T) {
	if err := Check(MaxKeyBytes, MaxValueBytes); err != nil {
		t.Error(err)
	}
	for _, err := range []error{Check(MaxKeyBytes+1, 0), Check(0, MaxValueBytes+1)} {
		if !errors.Is(err, fault.ErrTooLarge) {
			t.Errorf("past a limit: %v", err)
		}
	}
}
