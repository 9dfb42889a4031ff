package nanduycsb

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"testing"

	"github.com/magiconair/properties"
	"github.com/pingcap/go-ycsb/pkg/ycsb"

	"github.com/nandudb/nandu/engine"
)

func create(dir string, more map[string]string) (ycsb.DB, error) {
	p := map[string]string{"nandu.dir": dir, "nandu.cache": "16M", "nandu.nosync": "true", "fieldcount": "4"}
	maps.Copy(p, more)
	return ycsb.GetDBCreator(Name).Create(properties.LoadMap(p))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestConcurrentUpdatesOfOneRowsFieldsAreAllKept(t *testing.T) {
	db, err := create(t.TempDir(), nil)
	must(t, err)
	defer db.Close()
	must(t, db.Insert(t.Context(), "t", "k", row{"field0": nil}))
	var writers sync.WaitGroup
	for field := range 4 {
		writers.Go(func() {
			for n := range 100 {
				if err := db.Update(t.Context(), "t", "k", row{fmt.Sprint("field", field): fmt.Append(nil, n)}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	got, err := db.Read(t.Context(), "t", "k", nil)
	if text := fmt.Sprintf("%s", got); err != nil || text != "map[field0:99 field1:99 field2:99 field3:99]" {
		t.Errorf("%s, %v", text, err)
	}
}

func TestAScanReturnsTheChosenFieldsOfRowsThatRemain(t *testing.T) {
	db, err := create(t.TempDir(), nil)
	must(t, err)
	defer db.Close()
	for _, key := range strings.Fields("a b c d e") {
		must(t, db.Insert(t.Context(), "t", key, row{"field0": []byte("x"), "field1": []byte(key)}))
	}
	must(t, db.Delete(t.Context(), "t", "c"))
	got, err := db.Scan(t.Context(), "t", "b", 2, []string{"field1"})
	if text := fmt.Sprintf("%s", got); err != nil || text != "[map[field1:b] map[field1:d]]" {
		t.Errorf("%s, %v", text, err)
	}
	if _, err := db.Read(t.Context(), "t", "c", nil); !errors.Is(err, engine.ErrNotFound) {
		t.Errorf("reading a deleted row: %v", err)
	}
}

func TestDropDataEmptiesTheTable(t *testing.T) {
	dir := t.TempDir()
	for _, step := range []struct {
		drop string
		want error
	}{{"false", engine.ErrNotFound}, {"false", nil}, {"true", engine.ErrNotFound}} {
		db, err := create(dir, map[string]string{"dropdata": step.drop})
		must(t, err)
		if _, err := db.Read(t.Context(), "usertable", "k", nil); !errors.Is(err, step.want) {
			t.Errorf("%+v: %v", step, err)
		}
		must(t, errors.Join(db.Insert(t.Context(), "usertable", "k", row{"field0": nil}), db.Close()))
	}
}

func TestBadPropertiesAreRefusedByName(t *testing.T) {
	for setting, want := range map[string]string{
		"nandu.dir=":        "nandu.dir",
		"nandu.cache=lots":  "nandu.cache",
		"nandu.layout=heap": `no layout "heap"`,
		"nandu.path=db":     "no property nandu.path",
	} {
		name, value, _ := strings.Cut(setting, "=")
		if _, err := create(t.TempDir(), map[string]string{name: value}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", setting, err)
		}
	}
}
