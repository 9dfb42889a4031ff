package backup

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/fuzzing"
)

// withHashes turns frames, each a header and a payload, into a backup. The last may be cut off.
func withHashes(frames []byte) []byte {
	var out bytes.Buffer
	w := &Writer{out: &out, digest: xxhash.New()}
	for w.hashed([]byte(magic)); len(frames) >= headerBytes; {
		end := min(headerBytes+int64(le.Uint32(frames[1:])), int64(len(frames)))
		for _, part := range [][]byte{frames[:headerBytes], frames[headerBytes:end]} {
			w.hashed(part)
			w.write(le.AppendUint64(nil, w.digest.Sum64()))
		}
		frames = frames[end:]
	}
	return out.Bytes()
}

func frame(kind byte, payload string) []byte {
	return append(le.AppendUint32([]byte{kind}, uint32(len(payload))), payload...)
}

func FuzzReader(f *testing.F) {
	start, table := frame(frameStart, "\x01\x80\x20"), frame(frameTable, "definition")
	sound := slices.Concat(start, table, frame(frameEntries, "\x01k\x02vv\x02kk\x00"), table, frame(frameEnd, ""))
	if entries, err := countEntries(withHashes(sound)); entries != 2 || err != nil {
		f.Fatalf("the sound backup gives %d entries: %v", entries, err)
	}
	f.Add(sound)
	f.Add(slices.Concat(start, table, le.AppendUint32([]byte{frameEntries}, maxFrameBytes)))
	f.Fuzz(func(t *testing.T, frames []byte) {
		fuzzing.BoundMemory(t, 4<<20+32*uint64(len(frames)))
		if _, err := countEntries(withHashes(frames)); err != nil && !errors.Is(err, fault.ErrCorrupt) && !strings.Contains(err.Error(), "upgrade") {
			t.Error(err)
		}
	})
}

func countEntries(backup []byte) (entries int, err error) {
	r, err := NewReader(bytes.NewReader(backup))
	if err != nil {
		return 0, err
	}
	for _, more := r.NextTable(); more; _, more = r.NextTable() {
		for range r.Entries {
			entries++
		}
	}
	return entries, r.Err()
}
