package sorted_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/sorted"
)

// A later release may mark a page so, as compressed for one.
func TestAPageWithFlagsIsRefused(t *testing.T) {
	r := newFuzzRig(t)
	for _, table := range r.tables {
		for _, id := range idsOf(table) {
			flip := func(p []byte) { p[page.HeaderBytes-1] ^= 1 }
			if r.change(t, id, flip); r.read(t, table) {
				t.Errorf("page %d is read as if it had none", id)
			}
			r.change(t, id, flip)
		}
	}
}

func TestLongerKeysFitTheFormatAndAreRefusedRatherThanMissed(t *testing.T) {
	entries := []sorted.Entry{{Key: []byte("a")}}
	for i := range 20 {
		entries = append(entries, sorted.Entry{Key: fmt.Appendf(bytes.Repeat([]byte("m"), 2*keys.MaxKeyBytes), "%02d", i)})
	}
	for i := range 5000 {
		entries = append(entries, sorted.Entry{Key: fmt.Appendf(nil, "z%04d", i)})
	}
	r := newRig(t, entries, true)
	for i, e := range entries {
		q := sorted.NewQuery(e.Key, floor, nil)
		err := r.tables[0].Get(r.w, r.pool, &q)
		if !errors.Is(err, fault.ErrCorrupt) && (!q.Found || len(e.Key) > keys.MaxKeyBytes) {
			t.Fatalf("key %d, of %d bytes: found %v, with error %v", i, len(e.Key), q.Found, err)
		}
	}
}
