package btree

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/writeset"
)

type pair struct {
	key []byte
	value
}

// randomKey often repeats a head, and tests that one padded with zeros is told from one that has them.
func randomKey(random *rand.Rand, stem []byte) []byte {
	key := bytes.Clone(stem)
	if random.IntN(200) == 0 {
		key = key[:random.IntN(len(key)+1)]
	}
	for range random.IntN(8) {
		key = append(key, "\x00\x00a\xff"[random.IntN(4)])
	}
	return key
}

func searchPairs(pairs []pair, key []byte) (int, bool) {
	return slices.BinarySearchFunc(pairs, key, func(p pair, key []byte) int { return bytes.Compare(p.key, key) })
}

func wantPairs(t *rapid.T, n node, want []pair) {
	if flaw := n.flaw(0, keys.Range{}); flaw != "" || n.count() != len(want) {
		t.Fatalf("the node has %d entries of %d, and %q", n.count(), len(want), flaw)
	}
	for i, p := range want {
		if at, found := n.search(p.key); at != i || !found {
			t.Fatalf("a search for entry %d gives %d, %v", i, at, found)
		}
		if key, v := n.appendKey(nil, i), n.value(i); !bytes.Equal(key, p.key) || !bytes.Equal(v.bytes, p.bytes) || v.reference != p.reference {
			t.Fatalf("entry %d is %q = %v, want %q = %v", i, key, v, p.key, p.value)
		}
	}
}

func TestALeafMatchesASortedListThroughEditsAndSplits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{page.MinBytes, page.MaxBytes}).Draw(t, "page bytes")
		stem := bytes.Repeat([]byte{'k'}, rapid.SampledFrom([]int{0, 3, 100, keys.MaxKeyBytes - 8}).Draw(t, "stem"))
		valueBytes := rapid.SampledFrom([]int{1, 30, size / 8, size}).Draw(t, "value bytes")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		n, s := make(node, size), &scratch{spare: make(node, size)}
		n.format(0)
		var want []pair
		for step := range 400 {
			key := randomKey(random, stem)
			length := random.IntN(min(valueBytes, maxEntryBytes(size)-len(key)+1))
			v := value{bytes.Repeat([]byte{byte(step)}, length), random.IntN(4) == 0}
			i, found := n.search(key)
			if wantIndex, wantFound := searchPairs(want, key); i != wantIndex || found != wantFound {
				t.Fatalf("a search for %q gives %d, %v, want %d, %v", key, i, found, wantIndex, wantFound)
			}
			fits := n.fits(key, length)
			switch {
			case found && random.IntN(2) == 0:
				n.remove(i)
				want = slices.Delete(want, i, i+1)
			case found && n.replace(i, key, v, s.spare):
				want[i].value = v
			case !found && n.insert(i, key, v, s.spare):
				want = slices.Insert(want, i, pair{key, v})
			case fits:
				t.Fatalf("an entry that fits was refused")
			default:
				at, separator := splitPoint(n, key, s)
				if below, _ := searchPairs(want, separator); below != at {
					t.Fatalf("the cut is after %d entries, and its separator after %d", at, below)
				}
				right := make(node, size)
				divide(n, right, at, s.spare)
				wantPairs(t, n, want[:at])
				wantPairs(t, right, want[at:])
				if random.IntN(2) == 0 {
					want = want[:at]
				} else {
					n, want = right, want[at:]
				}
			}
		}
		wantPairs(t, n, want)
	})
}

// An optimistic reader may see any bytes, and must come through to find that out.
func TestExtendingALeafIsInsertingEntryByEntry(t *testing.T) {
	extended := 0
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		run := make([]writeset.Write, 600)
		for i := range run {
			run[i] = writeset.Write{Key: binary.BigEndian.AppendUint32(nil, uint32(int(seed)+i)), Value: make([]byte, random.IntN(int(seed)+1))}
		}
		got, want, spare := make(node, page.MinBytes), make(node, page.MinBytes), make(node, page.MinBytes)
		got.format(0)
		want.format(0)
		for rest := run; len(rest) > 0 && got.insert(got.count(), rest[0].Key, value{bytes: rest[0].Value}, spare); {
			added := got.extend(rest[1:])
			rest, extended = rest[1+added:], extended+added
		}
		for len(run) > 0 && want.insert(want.count(), run[0].Key, value{bytes: run[0].Value}, spare) {
			run = run[1:]
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("seed %d: a leaf of %d entries differs from the one of %d that inserts make", seed, got.count(), want.count())
		}
	}
	if extended == 0 {
		t.Error("extend added nothing")
	}
}

func TestReadsOfGarbageStayInBoundsAndEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{page.MinBytes, page.MaxBytes}).Draw(t, "page bytes")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		n, spare := make(node, size), make(node, size)
		n.format(random.IntN(2))
		for range 150 {
			key := randomKey(random, nil)
			if i, found := n.search(key); !found {
				n.insertChild(i, key, 1, spare)
			}
		}
		// From nearly sound to nothing but noise, with most of it in the header and the slots.
		for round := range 24 {
			for range 1 << (round / 2) {
				at := random.IntN([]int{headerBytes, 1024, size - 1}[random.IntN(3)])
				n.setU16(at, []int{0, 0xffff, size - 1, size - 2, random.Int()}[random.IntN(5)])
			}
			key := append(bytes.Clone(n.prefix()), randomKey(random, nil)...)
			if i, found := n.search(key); i < 0 || i > n.count() || found && i == n.count() {
				t.Fatalf("a search of %d entries gives %d, %v", n.count(), i, found)
			}
			read(n, key, nil)
			n.fits(key, 1)
			n.flaw(anyLevel, keys.Range{})
			for _, reverse := range []bool{false, true} {
				d := descent{before: reverse, fenced: true}
				n.child(d.choose(n, key))
				var scan layout.Scan
				scan.Start(keys.Range{Start: key}, reverse, 1+random.IntN(300))
				copyEntries(n, &scan, &d)
			}
			// The count may have been read before the page changed, so any slot can be asked for.
			for _, i := range []int{0, random.IntN(150), (size-headerBytes)/slotBytes - 1} {
				n.appendKey(nil, i)
				n.entryBytes(i)
				n.startOfCell(i)
				n.child(i + 1)
			}
		}
	})
}

func TestVersionsSortByKeyAndThenByCommit(t *testing.T) {
	table := tree{arena: new(pagemap.Arena)}
	keyOf := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0, 0, groupBytes, groupBytes + 1, 0xff}), 0, 18)
	rapid.Check(t, func(t *rapid.T) {
		a := keyOf.Draw(t, "a")
		b := slices.Concat(a[:rapid.IntRange(0, len(a)).Draw(t, "shared")], keyOf.Draw(t, "rest"))
		seqA, seqB := rapid.Uint64().Draw(t, "commit of a"), rapid.Uint64().Draw(t, "commit of b")
		versionA := binary.BigEndian.AppendUint64(table.appendVersionPrefix(nil, a), seqA)
		versionB := binary.BigEndian.AppendUint64(table.appendVersionPrefix(nil, b), seqB)
		if got := bytes.Compare(versionA, versionB); got != cmp.Or(bytes.Compare(a, b), cmp.Compare(seqA, seqB)) {
			t.Fatalf("%x and %x compare as %d", versionA, versionB, got)
		}
	})
	if longest := len(table.appendVersionPrefix(nil, make([]byte, keys.MaxKeyBytes))) + trailerBytes; longest > maxKeyBytes {
		t.Errorf("a version's key may have %d bytes, and a node allows %d", longest, maxKeyBytes)
	}
}
