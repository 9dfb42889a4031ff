package layout

import (
	"math"
	"slices"

	"github.com/nandudb/nandu/internal/wire"
)

// The indexes are part of the format.
var (
	storedKinds    = []Kind{0: BTree, 1: Leveled, 2: SingleLevel, 3: Universal, 4: COLA, 5: SAMT, 6: BEpsilon}
	storedPickings = []Picking{0: RoundRobin, 1: Largest, 2: LeastOverlap}
)

// Append appends the encoding of checked settings, in varints: the kind, and then
// as one string the numbers, the count of level sizes, and those.
func (s Settings) Append(dst []byte) []byte {
	var fields []byte
	for _, n := range append([]int64{
		s.MemtableBytes, int64(s.Fanout), int64(s.Level0Runs), s.TableBytes,
		int64(slices.Index(storedPickings, s.Picking)), s.NodeBytes, int64(len(s.LevelBytes)),
	}, s.LevelBytes...) {
		fields = wire.AppendUint(fields, uint64(n))
	}
	return wire.AppendBytes(wire.AppendUint(dst, uint64(slices.Index(storedKinds, s.Kind))), fields)
}

// ReadSettings is the inverse of Append. The result has yet to be checked.
func ReadSettings(r *wire.Reader) Settings {
	kind, f := readChoice(r, storedKinds), wire.NewReader(r.Bytes(math.MaxUint16))
	if !kind.known() { // its settings may be any, and Check will name it
		return Settings{Kind: kind}
	}
	s := Settings{
		Kind: kind, MemtableBytes: int64(f.Uint()), Fanout: int(f.Uint()), Level0Runs: int(f.Uint()),
		TableBytes: int64(f.Uint()), Picking: readChoice(f, storedPickings), NodeBytes: int64(f.Uint()),
	}
	for range f.Count() {
		s.LevelBytes = append(s.LevelBytes, int64(f.Uint()))
	}
	if !f.Finished() {
		r.Fail()
	}
	return s
}

// readChoice passes on an unknown number as it is, for Check to refuse.
func readChoice[T ~int](r *wire.Reader, stored []T) T {
	n := r.UintUpTo(math.MaxInt32)
	if n < len(stored) {
		return stored[n]
	}
	return T(n)
}
