package fuzzing

import (
	"math/rand/v2"
	"runtime/metrics"
	"testing"
)

const (
	editBytes = 4 // how, offset (2), value
	maxEdits  = 16
)

// Edit changes b as a script says. Most edits fall near the ends, where headers lie.
func Edit(b, script []byte) {
	for script = script[:min(len(script), maxEdits*editBytes)]; len(script) >= editBytes && len(b) > 0; script = script[editBytes:] {
		how, offset, value := script[0], int(script[1])|int(script[2])<<8, script[3]
		switch how % 4 {
		case 0:
			offset %= 48
		case 1:
			offset %= 256
		case 2:
			offset = len(b) - 1 - offset%256%len(b)
		}
		switch rest := b[offset%len(b):]; how / 4 % 4 {
		case 0:
			rest[0] = value
		case 1:
			rest[0] += value%8 - 4
		case 2:
			rest[0] ^= 1 << (value % 8)
		case 3: // a large number, fixed or varint
			for i := range min(len(rest), int(value%10)+1) {
				rest[i] = 0xff
			}
		}
	}
}

// Seed gives a target, whose arguments are a choice and a script, n inputs that
// are the same each time. Without -fuzz, they are all that it runs.
func Seed(f *testing.F, n int) {
	random := rand.NewChaCha8([32]byte{})
	f.Add(uint16(0), []byte{})
	for i := range n {
		script := make([]byte, editBytes*(1+i%3))
		_, _ = random.Read(script) // it cannot fail
		f.Add(uint16(random.Uint64()), script)
	}
}

// BoundMemory fails the test if it allocates more than some bytes from now to its end.
func BoundMemory(t *testing.T, limitBytes uint64) {
	before := allocatedBytes()
	t.Cleanup(func() {
		if bytes := allocatedBytes() - before; bytes > limitBytes {
			t.Errorf("allocated %d bytes, and the limit is %d", bytes, limitBytes)
		}
	})
}

func allocatedBytes() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
