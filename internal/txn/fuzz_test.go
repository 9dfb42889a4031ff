package txn

import (
	"bytes"
	"testing"

	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/internal/writeset"
)

// These targets reach two parsers at a far higher rate than internal/formattest's, which open a database.

func FuzzChangeRecord(f *testing.F) {
	encode := func(changes *writeset.Set) []byte { return appendChange(nil, &Table{}, changes)[2:] }
	var seed writeset.Set
	seed.Clear(keys.Range{Start: []byte("a"), End: []byte("c")})
	seed.Clear(keys.Range{Start: []byte("x")})
	seed.Add([]byte("b"), []byte("value"), false)
	seed.Add([]byte("d"), nil, true)
	f.Add(encode(&seed))
	f.Fuzz(func(t *testing.T, record []byte) {
		fuzzing.BoundMemory(t, 4<<20+256*uint64(len(record)))
		var first, second writeset.Set
		readChange(wire.NewReader(record), &first)
		r := wire.NewReader(encode(&first))
		if readChange(r, &second); !r.Finished() || !bytes.Equal(encode(&first), encode(&second)) {
			t.Errorf("%x reads back as %x", encode(&first), encode(&second))
		}
	})
}

func FuzzCatalog(f *testing.F) {
	for _, settings := range []layout.Settings{{}, {Kind: layout.Leveled, MemtableBytes: 1 << 20, LevelBytes: []int64{1 << 22, 1 << 24}}} {
		f.Add(wire.AppendBytes(Definition{"name", settings}.Append([]byte{7, 1, 7}), []byte("state")))
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		fuzzing.BoundMemory(t, 4<<20+256*uint64(len(encoded)))
		_, entries, ok := decodeCatalog(encoded)
		for _, e := range entries {
			if !ok || e.check() != nil {
				continue
			}
			r := wire.NewReader(e.Append(nil))
			if again := ReadDefinition(r); !r.Finished() || !bytes.Equal(again.Append(nil), e.Append(nil)) {
				t.Errorf("%+v reads back as %+v", e.Definition, again)
			}
		}
	})
}
