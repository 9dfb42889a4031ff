package formattest

import (
	"bytes"
	"errors"
	"maps"
	"reflect"
	"slices"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// emptyTable is in every database, beside those that are expected.
const emptyTable = "empty"

// expected is what a database holds. Each fixture carries its own, as JSON.
type expected struct {
	Tables  map[string]engine.TableOptions
	Records [][2][]byte // of each table, in order
	Deleted [][]byte
}

func (s *sample) expected() expected {
	e := expected{Tables: s.tables}
	for _, key := range slices.Sorted(maps.Keys(s.records)) {
		if value := s.records[key]; value == nil {
			e.Deleted = append(e.Deleted, []byte(key))
		} else {
			e.Records = append(e.Records, [2][]byte{[]byte(key), value})
		}
	}
	return e
}

// verify checks every record of every table, by lookups and by scans both ways.
func (e expected) verify(t testing.TB, db *engine.DB) {
	t.Helper()
	if want := slices.Sorted(slices.Values(append(slices.Collect(maps.Keys(e.Tables)), emptyTable))); !slices.Equal(db.Tables(), want) {
		t.Fatalf("the tables are %q, want %q", db.Tables(), want)
	}
	for _, name := range db.Tables() {
		table, err := db.Table(name, nil)
		must(t, err)
		if got := table.Options(); !reflect.DeepEqual(got, e.Tables[name]) {
			t.Errorf("table %q has the options %+v, want %+v", name, got, e.Tables[name])
		}
		records := e.Records
		if name == emptyTable {
			records = nil
		}
		for _, r := range records {
			if got, err := table.Get(r[0], nil); err != nil || !bytes.Equal(got, r[1]) {
				t.Fatalf("table %q, key %.20q: %.20q, %v; want %.20q", name, r[0], got, err, r[1])
			}
		}
		for _, key := range e.Deleted {
			if _, err := table.Get(key, nil); !errors.Is(err, engine.ErrNotFound) {
				t.Fatalf("table %q, deleted key %q: %v", name, key, err)
			}
		}
		for _, reverse := range []bool{false, true} {
			var got [][2][]byte
			must(t, db.View(t.Context(), func(tx *engine.Tx) error {
				for key, value := range tx.Scan(table, engine.Range{Reverse: reverse}) {
					got = append(got, [2][]byte{bytes.Clone(key), bytes.Clone(value)})
				}
				return nil
			}))
			if reverse {
				slices.Reverse(got)
			}
			if !slices.EqualFunc(got, records, func(a, b [2][]byte) bool { return bytes.Equal(a[0], b[0]) && bytes.Equal(a[1], b[1]) }) {
				t.Fatalf("table %q, reverse %v: the %d records scanned are not the %d written", name, reverse, len(got), len(records))
			}
		}
	}
	must(t, db.Check(t.Context()))
}
