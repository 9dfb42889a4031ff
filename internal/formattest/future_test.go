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
			if !errors.Is(err, engine.ErrCorrupt) {
				t.Errorf("Open and Check return %v, want ErrCorrupt", err)
			}
		})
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
