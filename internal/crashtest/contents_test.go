package crashtest

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/nandudb/nandu/engine"
)

// contents are all that a database holds, or should: its tables by name.
type contents map[string]entries

// entries are a table's values by key. The values are never changed.
type entries map[string][]byte

// noise is where values come from. They are slices of it, and so cost nothing to make or remember.
var noise = func() []byte {
	b := make([]byte, 2<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // it never fails
	return b
}()

func randomValue(random *rand.Rand, length int) []byte {
	return noise[random.IntN(len(noise)-length):][:length]
}

func numberedKey(i int) string { return fmt.Sprintf("key%06d", i) }

func randomEntries(random *rand.Rand, count, valueBytes int) entries {
	e := entries{}
	for i := range count {
		e[numberedKey(i)] = randomValue(random, valueBytes)
	}
	return e
}

func (e entries) sorted() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for _, key := range slices.Sorted(maps.Keys(e)) {
			if !yield([]byte(key), e[key]) {
				return
			}
		}
	}
}

func (c contents) clone() contents {
	twin := contents{}
	for name, e := range c {
		twin[name] = maps.Clone(e)
	}
	return twin
}

// readAll scans every table. After an error, it returns what it was shown until then.
func readAll(db *engine.DB) (contents, error) {
	found := contents{}
	return found, db.View(context.Background(), func(tx *engine.Tx) error {
		for _, name := range db.Tables() {
			table, err := db.Table(name, nil)
			if err != nil {
				return err
			}
			e := entries{}
			found[name] = e
			for key, value := range tx.Scan(table, engine.Range{}) {
				e[string(key)] = bytes.Clone(value)
			}
		}
		return nil
	})
}

// compare describes a difference between c and what was found, if there is one.
func (c contents) compare(found contents) error {
	if err := c.includes(found); err != nil {
		return err
	}
	for name, want := range c {
		got, ok := found[name]
		if !ok {
			return fmt.Errorf("table %q is missing", name)
		}
		if len(got) == len(want) {
			continue
		}
		for key := range want {
			if _, ok := got[key]; !ok {
				return fmt.Errorf("table %q lacks key %q, and %d others", name, key, len(want)-len(got)-1)
			}
		}
	}
	return nil
}

// includes describes something that was found and is not in c, if there is anything.
func (c contents) includes(found contents) error {
	for name, got := range found {
		if c[name] == nil {
			return fmt.Errorf("table %q should not exist", name)
		}
		for key, value := range got {
			if want, ok := c[name][key]; !ok {
				return fmt.Errorf("table %q should not have key %q", name, key)
			} else if !bytes.Equal(value, want) {
				return fmt.Errorf("table %q, key %q: the value is %.16x (%d bytes), not %.16x (%d bytes)", name, key, value, len(value), want, len(want))
			}
		}
	}
	return nil
}
