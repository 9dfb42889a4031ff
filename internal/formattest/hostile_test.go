package formattest

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/txn"
	"github.com/nandudb/nandu/internal/wire"
)

type catalogEntry struct {
	id uint64
	txn.Definition
	state []byte
}

func (f forgery) tables(change func(lastID *uint64, tables []catalogEntry)) {
	r := wire.NewReader(f.catalog)
	lastID, tables := r.Uint(), make([]catalogEntry, r.Count())
	for i := range tables {
		tables[i] = catalogEntry{r.Uint(), txn.ReadDefinition(r), r.Bytes(pageBytes)}
	}
	change(&lastID, tables)
	catalog := wire.AppendUint(wire.AppendUint(nil, lastID), uint64(len(tables)))
	for _, e := range tables {
		catalog = wire.AppendBytes(e.Append(wire.AppendUint(catalog, e.id)), e.state)
	}
	f.rootRecord(f.blocks, catalog)
}

// speedTier has the superblock name a speed tier of some size, which does not exist.
func (f forgery) speedTier(bytes uint64) {
	const counter = 1
	id := slices.Repeat([]uint64{1}, 16) // as varints, these are plain bytes
	f.superblock(slices.Concat(f.super, id, []uint64{counter, bytes}), func([]byte) {})
}

// These are well-formed, and too far from a sound database for a short run of the fuzzer to come by.
func TestContradictionsCauseNoPanicHangOrOutsizedAllocation(t *testing.T) {
	const superSeq, superBase, superStart, superSegments = 1, 4, 5, 6
	super := func(change func([]uint64) []uint64) func(forgery) {
		return func(f forgery) { f.superblock(change(slices.Clone(f.super)), func([]byte) {}) }
	}
	tables := func(change func(lastID *uint64, tables []catalogEntry)) func(forgery) {
		return func(f forgery) { f.tables(change) }
	}
	firstBlock := func(change func(*mapBlock)) func(forgery) {
		return func(f forgery) {
			blocks := slices.Clone(f.blocks)
			change(&blocks[0])
			f.rootRecord(blocks, f.catalog)
		}
	}
	s := newSample(t, shape{tables: layouts[:2], records: fuzzRecords, members: 1})
	sound := takeApart(t, s, s.closed())
	for name, change := range map[string]func(forgery){
		"the last commit number": super(func(s []uint64) []uint64 { s[superSeq] = math.MaxInt64; return s }),
		"no commit yet":          super(func(s []uint64) []uint64 { s[superSeq] = 0; return s }),
		"a log of no segments":   super(func(s []uint64) []uint64 { return append(s[:superSegments], 0) }),
		"a log of one slot":      super(func(s []uint64) []uint64 { return append(s[:superSegments], 1, s[superSegments+1], 1) }),
		"the last log position": super(func(s []uint64) []uint64 {
			s[superBase], s[superStart] = 1<<63-pageBytes, 1<<63-pageBytes
			return s
		}),
		"two tables of one ID":    tables(func(_ *uint64, e []catalogEntry) { e[1].id = e[0].id }),
		"two tables of one name":  tables(func(_ *uint64, e []catalogEntry) { e[1].Name = e[0].Name }),
		"two tables of one state": tables(func(_ *uint64, e []catalogEntry) { e[1].state = e[0].state }),
		"the last table ID":       tables(func(lastID *uint64, _ []catalogEntry) { *lastID = math.MaxUint64 }),
		"the last arena ID":       firstBlock(func(b *mapBlock) { b.arena = math.MaxUint64 }),
		"a distant map block":     firstBlock(func(b *mapBlock) { b.number = 1 << 26 }),
		"a distant map block that is sealed as such": func(f forgery) {
			blocks := slices.Clone(f.blocks)
			blocks[0].number = pagemap.MaxBlocks - 1
			blocks[0].at = f.reseal(blocks[0].at, func(p []byte) { le.PutUint64(p[pageID:], uint64(page.MapBlockIDs)+blocks[0].number) })
			f.rootRecord(blocks, f.catalog)
		},
		"a vast speed tier that is lost":    func(f forgery) { f.speedTier(space.MaxSlots * pageBytes) },
		"a speed tier larger than an array": func(f forgery) { f.speedTier(math.MaxInt64) },
		"a member larger than an array": func(f forgery) {
			const bytes = 1 << 59
			f.write(headerBytes+bytes, make([]byte, pageBytes))
			f.label(func(label []byte) { le.PutUint64(label[labelArrayBytes:], bytes) })
		},
		"a leaf from the future": func(f forgery) {
			const leafStamp = 32
			leaves := f.pages[slices.IndexFunc(f.pages, func(e []mapEntry) bool { return page.KindOf(f.page(f.locate(e[0]))) == page.Leaf })]
			f.tablePage(leaves[0], func(p []byte) { le.PutUint64(p[leafStamp:], 1<<60) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			fuzzing.BoundMemory(t, maxAllocatedBytes)
			forged := sound.forge(t)
			change(forged)
			forged.exercise(t, true)
		})
	}
}

// A merge must not turn one bad key into tables that overlap, for then the database would not open.
func TestAKeyOutOfOrderInASortedTableHarmsOnlyThatTable(t *testing.T) {
	for _, layout := range []engine.TableOptions{layouts[1], layouts[6]} {
		s := newSample(t, shape{tables: []engine.TableOptions{layout}, records: fuzzRecords, members: 1})
		sound := takeApart(t, s, s.closed())
		for i, e := range slices.Concat(sound.pages...) {
			p := sound.page(sound.locate(e))
			if page.KindOf(p) != page.Block || !bytes.Contains(p, []byte("key/")) {
				continue
			}
			t.Run(fmt.Sprintf("%v/%d", layout.Layout, i), func(t *testing.T) {
				forged := sound.forge(t)
				forged.tablePage(e, func(p []byte) { p[bytes.LastIndex(p, []byte("key/"))] = "az"[i%2] })
				defer mount(forged.dir, forged.disk)()
				db, err := engine.Open(forged.dir, options())
				must(t, err)
				if err := db.Compact(t.Context()); err != nil && !errors.Is(err, engine.ErrCorrupt) {
					t.Error(err)
				}
				must(t, db.Close())
				db, err = engine.Open(forged.dir, options())
				must(t, err)
				use(t, db)
			})
		}
	}
}
