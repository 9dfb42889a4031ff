package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/keys"
)

// The nandu command's tests cover whole imports and exports. These cover what can
// only happen between a source's check and its import.

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newTable(t *testing.T) (*engine.DB, *engine.Table) {
	t.Helper()
	db, err := engine.Open(t.TempDir(), &engine.Options{CacheBytes: 8 << 20})
	must(t, err)
	t.Cleanup(func() { db.Close() })
	table, err := db.Table("t", nil)
	must(t, err)
	return db, table
}

func unwatched(int64) {}

func ascendingLines(n int) (lines []byte) {
	for i := range n {
		lines = fmt.Appendf(lines, `{"key":"%06d","value":"v"}`+"\n", i)
	}
	return lines
}

// wantStored holds the failure's words against the table.
func wantStored(t *testing.T, db *engine.DB, table *engine.Table, err error, records int64, words string) {
	t.Helper()
	held, exportErr := export(t.Context(), db, table, engine.Range{}, unwatched, func(_, _ []byte) error { return nil })
	must(t, exportErr)
	failure, ok := errors.AsType[*Failure](err)
	if !ok || failure.Stored != held || held.Records != records || !strings.Contains(err.Error(), words) {
		t.Fatalf("the table holds %v after: %v", held, err)
	}
}

func TestAFileThatGoesBadAfterItsCheckLoadsNothing(t *testing.T) {
	db, table := newTable(t)
	lines := ascendingLines(1000)
	src, err := FromLines(t.Context(), "file", bytes.NewReader(lines), unwatched)
	must(t, err)
	lines[len(lines)-2] = '!'
	_, err = Import(t.Context(), db, table, src, unwatched)
	wantStored(t, db, table, err, 0, "line 1000")
}

func TestAnInterruptedImportSaysHowFarItGot(t *testing.T) {
	db, table := newTable(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	src, err := FromStream(ctx, "pipe", bytes.NewReader(ascendingLines(batchRecords+100)))
	must(t, err)
	taken := 0
	_, err = Import(ctx, db, table, src, func(int64) {
		if taken++; taken == batchRecords+5 {
			cancel()
		}
	})
	wantStored(t, db, table, err, batchRecords+5, fmt.Sprintf("through line %d,", batchRecords+5))
}

func TestAFileThatOutgrowsTheLimitStopsAMergeJustBeforeIt(t *testing.T) {
	db, table := newTable(t)
	must(t, table.Put([]byte("a"), []byte("makes it a merge")))
	dir := t.TempDir()
	for _, name := range []string{"a", "b", "c", "d"} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(name), 0o666))
	}
	src, err := FromFolder(t.Context(), dir, nil, nil)
	must(t, err)
	must(t, os.Truncate(filepath.Join(dir, "c"), keys.MaxValueBytes+1))
	_, err = Import(t.Context(), db, table, src, unwatched)
	wantStored(t, db, table, err, 2, `through file "b",`)
}

func TestTheLimitsAreTheEngines(t *testing.T) {
	_, table := newTable(t)
	huge := make([]byte, keys.MaxValueBytes+1) // never touched
	must(t, table.Put(huge[:keys.MaxKeyBytes], nil))
	for _, err := range []error{table.Put(huge[:keys.MaxKeyBytes+1], nil), table.Put(nil, huge)} {
		if !errors.Is(err, engine.ErrTooLarge) {
			t.Error(err)
		}
	}
}
