package writeset

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/nandudb/nandu/internal/keys"
)

// A model keeps the writes in a map, and every range ever cleared.
type model struct {
	writes  map[string]Write
	cleared []keys.Range
}

func TestASetMatchesAMapAndAListOfRanges(t *testing.T) {
	var s Set // used again and again, as a transaction's is
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		ascending, clearEvery := rapid.Bool().Draw(t, "ascending"), rapid.IntRange(2, 500).Draw(t, "clear every")
		key := func() []byte { return []byte{byte(random.IntN(40)), byte(random.IntN(40))}[:min(2, random.IntN(40))] }
		s.Reset()
		m := model{writes: map[string]Write{}}
		for step := range rapid.IntRange(0, 5*runEntries).Draw(t, "steps") {
			w := Write{Key: key(), Deleted: random.IntN(4) == 0}
			if ascending {
				w.Key = []byte{byte(step / 40), byte(step % 40)}
			}
			if !w.Deleted {
				w.Value = bytes.Repeat([]byte{byte(step)}, random.IntN(1<<random.IntN(14)))
			}
			s.Add(w.Key, w.Value, w.Deleted)
			if m.writes[string(w.Key)] = w; random.IntN(clearEvery) == 0 {
				r := keys.Range{Start: key(), End: key()}
				if len(r.Start) > 0 && random.IntN(4) > 0 {
					r.End = []byte{r.Start[0] + byte(random.IntN(2)), byte(random.IntN(40))}
				}
				s.Clear(r)
				m.cleared = append(m.cleared, r)
				maps.DeleteFunc(m.writes, func(key string, _ Write) bool { return r.Contains([]byte(key)) })
			}
		}
		m.verify(t, &s, key)
	})
}

func same(a, b Write) bool {
	return bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Value, b.Value) && a.Deleted == b.Deleted
}

func (m model) verify(t *rapid.T, s *Set, key func() []byte) {
	sorted := slices.SortedFunc(maps.Values(m.writes), func(a, b Write) int { return bytes.Compare(a.Key, b.Key) })
	size, puts := 0, false
	for _, w := range sorted {
		size, puts = size+len(w.Key)+len(w.Value), puts || !w.Deleted
	}
	if !slices.EqualFunc(slices.Collect(s.All()), sorted, same) || s.Len() != len(sorted) || s.Bytes() != int64(size) || s.OnlyDeletes() == puts {
		t.Fatalf("the set has %d writes of %d bytes, and differs from the model's %d of %d", s.Len(), s.Bytes(), len(sorted), size)
	}
	for i, r := range s.Cleared() {
		if r.Empty() || i > 0 && reaches(s.Cleared()[i-1], r.Start) {
			t.Fatalf("the cleared ranges are %v", s.Cleared())
		}
	}
	for range 200 {
		probe := key()
		want := func(call string, got Write, ok bool, i int) {
			if ok != (i >= 0 && i < len(sorted)) || ok && !same(got, sorted[i]) {
				t.Fatalf("%s(%v) gives %v, %v", call, probe, got.Key, ok)
			}
		}
		i, written := slices.BinarySearchFunc(sorted, probe, func(w Write, key []byte) int { return bytes.Compare(w.Key, key) })
		cleared := slices.ContainsFunc(m.cleared, func(r keys.Range) bool { return r.Contains(probe) })
		if got, ok := s.Get(probe); written {
			want("Get", got, ok, i)
		} else if ok != cleared || ok && !got.Deleted {
			t.Fatalf("Get(%v) gives %v, %v, and whether it is cleared is %v", probe, got, ok, cleared)
		}
		got, ok := s.SeekGE(probe)
		if want("SeekGE", got, ok, i); len(probe) == 0 {
			i = len(sorted)
		}
		got, ok = s.SeekLT(probe)
		want("SeekLT", got, ok, i-1)
	}
}
