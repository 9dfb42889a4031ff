package formattest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/simdisk"
)

// A later release raises the version before it writes anything new. A crash may leave that in one copy of a label.
func TestALaterVersionInEitherLabelIsRefusedAndLeftAsItIs(t *testing.T) {
	s := newSample(t, shape{tables: layouts[:1], records: fuzzRecords, members: 1})
	sound := takeApart(t, s, s.crashed())
	for _, older := range []int{0, labelSpacing} {
		f, target := sound.forge(t), t.TempDir()
		f.label(func(label []byte) { label[labelVersion]++ })
		f.write(older, sound.image[:pageBytes])
		before := f.disk.Contents(member)
		defer mount(f.dir, f.disk)()
		defer mount(target, simdisk.New(1))()
		_, openErr := engine.Open(f.dir, options())
		_, salvageErr := engine.Salvage(t.Context(), f.dir, target, options())
		for _, err := range []error{openErr, salvageErr} {
			if err == nil || errors.Is(err, engine.ErrCorrupt) || !strings.Contains(err.Error(), "upgrade") {
				t.Errorf("got %v, want to be told to upgrade", err)
			}
		}
		if !bytes.Equal(f.disk.Contents(member), before) {
			t.Error("the member was changed")
		}
	}
}

// Flags are the room for compression and for longer keys. Should they turn up
// under this version's label, the page must not be taken for a plain one.
func TestAPageWithUnknownFlagsIsNeverRead(t *testing.T) {
	s := newSample(t, shape{tables: layouts[:2], records: 1000, members: 1})
	sound := takeApart(t, s, s.closed())
	// Each value has a dot, so one that is read from such a page is wrong.
	encode := func(p []byte) {
		p[pageFlags] = 1
		if kind := p[pageFlags-1]; page.Kind(kind) >= page.Leaf {
			copy(p[pageFlags+1:], bytes.ReplaceAll(p[pageFlags+1:], []byte(".0/"), []byte(",0/")))
		}
	}
	changes := map[string]func(forgery){
		"root": func(f forgery) { f.rootPage(encode) },
		"map":  func(f forgery) { f.mapBlock(0, encode) },
	}
	for _, ofKind := range sound.pages {
		for _, e := range []mapEntry{ofKind[0], ofKind[len(ofKind)/2], ofKind[len(ofKind)-1]} {
			changes[fmt.Sprint("kind ", page.KindOf(sound.page(sound.locate(e))), e)] = func(f forgery) { f.tablePage(e, encode) }
		}
	}
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			f := sound.forge(t)
			change(f)
			defer mount(f.dir, f.disk)()
			opts := options()
			opts.ReadOnly = true
			db, err := engine.Open(f.dir, opts)
			if err == nil {
				defer db.Close()
				f.expected.verifyOrRefuse(t, db)
				err = db.Check(t.Context())
			}
			wantCorrupt(t, err, "flags 0x1")
		})
	}
}

func wantCorrupt(t *testing.T, err error, words string) {
	t.Helper()
	if !errors.Is(err, engine.ErrCorrupt) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want ErrCorrupt with %q", err, words)
	}
}

func TestNumbersThatThisVersionLeavesUnusedAreRefused(t *testing.T) {
	s := newSample(t, shape{tables: layouts[1:2], records: fuzzRecords, members: 1})
	sound := takeApart(t, s, s.crashed())
	settings := func(change func(fromLayout []byte)) func(forgery) {
		return func(f forgery) {
			catalog, definition := slices.Clone(f.catalog), []byte("\x07leveled\x01")
			change(catalog[bytes.Index(catalog, definition)+len(definition)-1:])
			f.rootRecord(f.blocks, catalog)
		}
	}
	for words, change := range map[string]func(forgery){
		"label are damaged": func(f forgery) { f.label(func(label []byte) { label[labelVersion] = 0 }) },
		"superblock is malformed": func(f forgery) {
			super := slices.Clone(f.super)
			super[superRoot] |= uint64(page.Spare)
			f.superblock(super, func([]byte) {})
		},
		"the root record is malformed": func(f forgery) {
			blocks := slices.Clone(f.blocks)
			blocks[0].at |= page.Spare
			f.rootRecord(blocks, f.catalog)
		},
		"a page of the root record": func(f forgery) {
			f.rootPage(func(p []byte) { le.PutUint64(p[rootNext:], uint64(page.Spare)) })
		},
		"kind 8":          func(f forgery) { f.mapBlock(0, func(p []byte) { p[pageFlags-1] = 8 }) },
		"layout number 7": settings(func(b []byte) { b[0], b[1+b[1]] = 7, 0xff }), // with settings of its own
		"Picking is 3":    settings(func(b []byte) { b[9] = 3 }),
		"operation 4": func(f forgery) {
			const firstOperation = logLength + 4 + 4
			f.logBlock(f.logBlocks[len(f.logBlocks)-1], func(b []byte) { b[firstOperation] = 4 })
		},
	} {
		t.Run(words, func(t *testing.T) {
			f := sound.forge(t)
			change(f)
			defer mount(f.dir, f.disk)()
			db, err := engine.Open(f.dir, options())
			if err == nil {
				defer db.Close()
			}
			if err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("Open returns %v", err)
			}
		})
	}
}

func TestAMemtableEntryOfAnUnknownFormIsNotTakenForAValue(t *testing.T) {
	s := newSample(t, shape{tables: layouts[1:2], records: fuzzRecords, members: 1})
	f, stored := takeApart(t, s, s.closed()).forge(t), value(12, 2, 30)
	for _, e := range slices.Concat(f.pages...) {
		if p := f.page(f.locate(e)); page.KindOf(p) == page.Leaf && bytes.Contains(p, stored) {
			f.tablePage(e, func(p []byte) { p[bytes.Index(p, stored)-1] = 3 })
		}
	}
	defer mount(f.dir, f.disk)()
	opts := options()
	opts.ReadOnly = true
	db, err := engine.Open(f.dir, opts)
	must(t, err)
	defer db.Close()
	table, err := db.Table("leveled", nil)
	must(t, err)
	_, err = table.Get(key(12), nil)
	wantCorrupt(t, err, "form")
	wantCorrupt(t, db.View(t.Context(), func(tx *engine.Tx) error {
		for range tx.Scan(table, engine.Range{}) {
		}
		return tx.Err()
	}), "form")
}

func TestEachLayoutAndSettingHasItsDocumentedBytes(t *testing.T) {
	for want, o := range map[string]engine.TableOptions{
		"00 07 00 00 00 00 00 00 00":       {Layout: engine.BTree},
		"01 09 80 20 03 05 80 40 00 00 00": {Layout: engine.Leveled, MemtableBytes: 4 << 10, Fanout: 3, Level0Runs: 5, TableBytes: 8 << 10},
		"01 09 00 00 00 00 01 00 02 08 09": {Layout: engine.Leveled, Picking: engine.PickLargest, LevelBytes: []int64{8, 9}},
		"01 07 00 00 00 00 02 00 00":       {Layout: engine.Leveled, Picking: engine.PickLeastOverlap},
		"02 07 00 00 00 00 00 00 00":       {Layout: engine.SingleLevel},
		"03 07 00 00 00 00 00 00 00":       {Layout: engine.Universal},
		"04 07 00 00 00 00 00 00 00":       {Layout: engine.COLA},
		"05 07 00 00 00 00 00 00 00":       {Layout: engine.SAMT},
		"06 09 00 00 00 00 00 80 80 04 00": {Layout: engine.BEpsilon, NodeBytes: 64 << 10},
	} {
		dir := t.TempDir()
		defer mount(dir, simdisk.New(1))()
		db, err := engine.Open(dir, options())
		must(t, err)
		_, err = db.Table("the name", &o)
		var backup bytes.Buffer
		must(t, errors.Join(err, db.Backup(t.Context(), &backup), db.Close()))
		_, rest, _ := bytes.Cut(backup.Bytes(), []byte("the name"))
		if got := fmt.Sprintf("% x", rest[:2+rest[1]]); got != want {
			t.Errorf("%+v is stored as %s, want %s", o, got, want)
		}
	}
}

// verifyOrRefuse lets any read fail with ErrCorrupt, and none be wrong.
func (e expected) verifyOrRefuse(t *testing.T, db *engine.DB) {
	for name := range e.Tables {
		table, err := db.Table(name, nil)
		must(t, err)
		for _, r := range e.Records {
			if got, err := table.Get(r[0], nil); !errors.Is(err, engine.ErrCorrupt) && (err != nil || !bytes.Equal(got, r[1])) {
				t.Fatalf("table %q, key %.20q: %.20q, %v; want %.20q", name, r[0], got, err, r[1])
			}
		}
		rest := slices.Clone(e.Records)
		err = db.View(t.Context(), func(tx *engine.Tx) error {
			for key, value := range tx.Scan(table, engine.Range{}) {
				if len(rest) == 0 || !bytes.Equal(key, rest[0][0]) || !bytes.Equal(value, rest[0][1]) {
					return fmt.Errorf("it shows %.20q: %.20q", key, value)
				}
				rest = rest[1:]
			}
			return nil
		})
		if !errors.Is(err, engine.ErrCorrupt) && (err != nil || len(rest) > 0) {
			t.Fatalf("a scan of table %q ends %d records early: %v", name, len(rest), err)
		}
	}
}
