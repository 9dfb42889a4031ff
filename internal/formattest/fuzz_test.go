package formattest

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/simdisk"
)

const (
	fuzzRecords = 250
	// Using a sound sample allocates a small part of this.
	maxAllocatedBytes = 128 << 20
)

// fuzzDatabase forges a database of each layout in turn. pick is for change to choose a part by.
func fuzzDatabase(f *testing.F, withLog bool, change func(f forgery, pick int, edit func([]byte))) {
	fuzzing.Seed(f, 6)
	var originals []*original
	for _, layout := range layouts {
		s := newSample(f, shape{tables: []engine.TableOptions{layout}, records: fuzzRecords, members: 1})
		if withLog {
			originals = append(originals, takeApart(f, s, s.crashed()))
		} else {
			originals = append(originals, takeApart(f, s, s.closed()))
		}
	}
	f.Fuzz(func(t *testing.T, choice uint16, script []byte) {
		fuzzing.BoundMemory(t, maxAllocatedBytes)
		forged := originals[int(choice)%len(originals)].forge(t)
		change(forged, int(choice)/len(originals), func(b []byte) { fuzzing.Edit(b, script) })
		if len(script) == 0 { // nothing was changed
			forged.verify(t)
		}
		forged.exercise(t, len(script)%8 == 0)
	})
}

func (f forgery) verify(t *testing.T) {
	defer mount(f.dir, f.disk)()
	db, err := engine.Open(f.dir, options())
	must(t, err)
	defer db.Close()
	f.expected.verify(t, db)
}

// exercise does all that it can with a forgery. Salvage is slow, and so optional.
func (f forgery) exercise(t *testing.T, salvage bool) {
	defer mount(f.dir, f.disk)()
	if salvage {
		target := t.TempDir()
		defer mount(target, simdisk.New(1))()
		_, _ = engine.Salvage(t.Context(), f.dir, target, options())
	}
	if db, err := engine.Open(f.dir, options()); err == nil {
		use(t, db)
	}
	// What that has written must not bring down the next to open it.
	if db, err := engine.Open(f.dir, options()); err == nil {
		_ = db.Close()
	}
}

// use takes a database through reads, writes, merges and a check, whatever they return, and closes it.
func use(t *testing.T, db *engine.DB) {
	defer db.Close()
	ctx := t.Context()
	for _, name := range db.Tables() {
		table, err := db.Table(name, nil)
		if err != nil || name == emptyTable {
			continue
		}
		for i := 0; i < fuzzRecords; i += 3 {
			_, _ = table.Get(key(i), nil)
		}
		_, _ = table.Get([]byte("larger"), nil)
		for _, r := range []engine.Range{{}, {Reverse: true}, {Start: key(20), End: key(fuzzRecords - 10)}} {
			_ = db.View(ctx, func(tx *engine.Tx) error {
				tx.Prefetch(table, key(0), key(fuzzRecords-1))
				for range tx.Scan(table, r) {
				}
				return nil
			})
		}
		_ = db.Update(ctx, func(tx *engine.Tx) error {
			for i := 0; i < fuzzRecords; i += 4 {
				_, _ = tx.Get(table, key(i), nil)
				_ = tx.Put(table, key(i), value(i, 3, 200))
			}
			return tx.Delete(table, []byte("large"))
		})
		_ = db.Update(ctx, func(tx *engine.Tx) error { return tx.DeleteRange(table, engine.Range{Start: key(30)}) })
	}
	_ = db.Check(ctx)
	_ = db.Compact(ctx)
	_ = db.DropTable(emptyTable)
	if table, err := db.Table("new", nil); err == nil {
		_ = table.Put(key(0), value(0, 0, 5000))
	}
}

// kindAndBody is a page from its kind on.
func kindAndBody(p []byte) []byte { return p[page.HeaderBytes-2:] }

// FuzzTablePage reaches B-tree nodes, memtables, large values, and the blocks and indexes of sorted tables.
func FuzzTablePage(f *testing.F) {
	fuzzDatabase(f, false, func(f forgery, pick int, edit func([]byte)) {
		ofKind := f.pages[pick%len(f.pages)]
		f.tablePage(ofKind[pick/len(f.pages)%len(ofKind)], func(p []byte) { edit(kindAndBody(p)) })
	})
}

func FuzzPageMapBlock(f *testing.F) {
	fuzzDatabase(f, false, func(f forgery, pick int, edit func([]byte)) {
		f.mapBlock(pick%len(f.blocks), func(p []byte) { edit(kindAndBody(p)[:512]) })
	})
}

// FuzzRootRecord reaches the list of page map blocks, the catalog, and each layout's state.
func FuzzRootRecord(f *testing.F) {
	fuzzDatabase(f, false, func(f forgery, pick int, edit func([]byte)) {
		f.rootPage(func(p []byte) {
			if p = p[:rootRecord+le.Uint32(p[rootLength:])]; pick%4 == 0 {
				edit(kindAndBody(p))
			} else {
				edit(p[len(p)-len(f.catalog):])
			}
		})
	})
}

func FuzzSuperblock(f *testing.F) {
	fuzzDatabase(f, true, func(f forgery, pick int, edit func([]byte)) {
		if pick%2 == 0 {
			f.superblock(f.super, edit)
			return
		}
		super := slices.Clone(f.super) // one number alone, which leaves the rest readable
		field := &super[pick/2%len(super)]
		number := le.AppendUint64(nil, *field)
		edit(number)
		*field = le.Uint64(number)
		f.superblock(super, func([]byte) {})
	})
}

func FuzzLogBlock(f *testing.F) {
	fuzzDatabase(f, true, func(f forgery, pick int, edit func([]byte)) {
		const replayed = 4 // the commits after a sample's checkpoint
		f.logBlock(f.logBlocks[len(f.logBlocks)-1-pick%replayed], func(b []byte) { edit(b[logGeneration+8:]) })
	})
}

func FuzzRestore(f *testing.F) {
	fuzzing.Seed(f, 6)
	backup := newSample(f, shape{tables: layouts[:2], records: fuzzRecords, members: 1}).backup()
	f.Fuzz(func(t *testing.T, frame uint16, script []byte) {
		fuzzing.BoundMemory(t, maxAllocatedBytes)
		forged := forgeBackup(backup, int(frame), func(b []byte) { fuzzing.Edit(b, script) })
		dir := t.TempDir()
		defer mount(dir, simdisk.New(1))()
		if err := engine.Restore(t.Context(), bytes.NewReader(forged), dir, options()); err != nil {
			if bytes.Equal(forged, backup) || strings.Contains(err.Error(), "checksum") {
				t.Fatal(err)
			}
			return
		}
		db, err := engine.Open(dir, options())
		must(t, err)
		must(t, errors.Join(db.Check(t.Context()), db.Close()))
	})
}

// If a hash were left wrong, the targets would reach no parser.
func TestAForgeryPassesEveryChecksum(t *testing.T) {
	s := newSample(t, shape{tables: layouts[:1], records: fuzzRecords, members: 1})
	forged := takeApart(t, s, s.crashed()).forge(t)
	replace := func(old, with []byte) func([]byte) {
		for i, r := range forged.expected.Records {
			if bytes.Equal(r[1], old) {
				forged.expected.Records[i][1] = with
			}
		}
		return func(b []byte) { copy(b, bytes.ReplaceAll(b, old, with)) }
	}
	old := []byte("the empty key")
	for _, e := range slices.Concat(forged.pages...) {
		if bytes.Contains(forged.page(forged.locate(e)), old) {
			forged.tablePage(e, replace(old, []byte("a forged page")))
		}
	}
	forged.logBlock(forged.logBlocks[len(forged.logBlocks)-1], replace(value(12, 2, 30), value(99, 9, 30)))
	forged.verify(t)
}
