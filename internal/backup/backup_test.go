package backup

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/wire"
)

// In these tests a backup is a list of words: "key=value" for an entry, and else a table's definition.
func write(t *testing.T, words ...string) []byte {
	var image bytes.Buffer
	w := NewWriter(&image, 4096)
	for _, word := range words {
		if key, value, isEntry := strings.Cut(word, "="); isEntry {
			must(t, w.Add([]byte(key), []byte(value)))
		} else {
			must(t, w.Table([]byte(word)))
		}
	}
	must(t, w.Close())
	return image.Bytes()
}

func read(in *bytes.Reader) (words []string, err error) {
	r, err := NewReader(in)
	if err != nil {
		return nil, err
	}
	for definition, ok := r.NextTable(); ok; definition, ok = r.NextTable() {
		words = append(words, string(definition))
		for key, value := range r.Entries {
			words = append(words, string(key)+"="+string(value))
		}
	}
	return words, r.Err()
}

func TestABackupReadsBackAndNoFurther(t *testing.T) {
	long := "long=" + strings.Repeat("x", 3*fullBytes)
	for _, want := range [][]string{nil, {"empty"}, {"first", "=", "a=1", long, "z=", "empty", "last", long}} {
		in := bytes.NewReader(append(write(t, want...), "more"...))
		if got, err := read(in); err != nil || !slices.Equal(got, want) || in.Len() != len("more") {
			t.Errorf("got %d words of %d and %v, with %d bytes left", len(got), len(want), err, in.Len())
		}
	}
}

func TestEveryFlippedBitAndEveryCutIsNoticedBeforeItShows(t *testing.T) {
	want := []string{"first", "a=1", "b=2", "second", "c=3"}
	image := write(t, want...)
	for bit := range 8 * len(image) {
		damaged := bytes.Clone(image)
		damaged[bit/8] ^= 1 << (bit % 8)
		for _, bad := range [][]byte{damaged, image[:bit/8]} {
			if got, err := read(bytes.NewReader(bad)); !errors.Is(err, fault.ErrCorrupt) || !slices.Equal(got, want[:len(got)]) {
				t.Fatalf("at bit %d of %d bytes: got %q and %v", bit, len(bad), got, err)
			}
		}
	}
}

func TestWholeFramesOfAnotherBackupAreNoticed(t *testing.T) {
	first, second := write(t, "table", "a=1"), write(t, "table", "a=2")
	lastFrame := len(first) - headerBytes - 2*hashBytes
	if _, err := read(bytes.NewReader(slices.Concat(first[:lastFrame], second[lastFrame:]))); !errors.Is(err, fault.ErrCorrupt) {
		t.Errorf("got %v", err)
	}
}

func TestANewerFormatAsksForAnUpgrade(t *testing.T) {
	var image bytes.Buffer
	w := &Writer{out: &image, digest: xxhash.New()}
	w.hashed([]byte(magic))
	w.frame(frameStart, wire.AppendUint(nil, version+1), nil)
	if _, err := NewReader(&image); err == nil || errors.Is(err, fault.ErrCorrupt) || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v", err)
	}
}

func TestWhatThisReleaseDoesNotKnowIsRefusedAndNotSkipped(t *testing.T) {
	start, table, end := frame(frameStart, "\x01\x80\x20"), frame(frameTable, "table"), frame(frameEnd, "")
	longKey := wire.AppendBytes(wire.AppendBytes(nil, make([]byte, keys.MaxKeyBytes+1)), nil)
	for what, frames := range map[string][][]byte{
		"version 0":               {frame(frameStart, "\x00\x80\x20"), end},
		"more in the first frame": {frame(frameStart, "\x01\x80\x20\x01"), end},
		"another kind of frame":   {start, table, frame(frameEnd+1, "\x01k\x01v"), end},
		"a longer key":            {start, table, frame(frameEntries, string(longKey)), end},
		"more in the last frame":  {start, table, frame(frameEnd, "more")},
	} {
		if _, err := countEntries(withHashes(slices.Concat(frames...))); !errors.Is(err, fault.ErrCorrupt) {
			t.Errorf("%s: got %v", what, err)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
