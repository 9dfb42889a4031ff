package engine_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// wantRecords fails unless a transaction sees just the first n records.
func (r *rig) wantRecords(tx *engine.Tx, n int) {
	r.t.Helper()
	i := 0
	for key, value := range tx.Scan(r.table, engine.Range{}) {
		must(r.t, entry{number(i), recordValue(i)}.verify(key, value))
		i++
	}
	if must(r.t, tx.Err()); i != n {
		r.t.Fatalf("the table holds %d records, want %d", i, n)
	}
}

func (r *rig) putRecords(from, to int) {
	r.t.Helper()
	must(r.t, r.Update(ctx, func(tx *engine.Tx) (err error) {
		for i := from; i < to && err == nil; i++ {
			err = tx.Put(r.table, number(i), recordValue(i))
		}
		return err
	}))
}

func TestDeletingEachKeyAsAScanShowsItVisitsAllOnce(t *testing.T) {
	const keys = 3000
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped().unsynced())
		for _, reverse := range []bool{false, true} {
			for _, apart := range []bool{false, true} { // each deletion a transaction of its own
				r.putRecords(0, keys)
				tx := r.begin(!apart)
				var visited []int
				for key := range tx.Scan(r.table, engine.Range{Reverse: reverse}) {
					if visited = append(visited, numberIn(key)); apart {
						must(t, r.table.Delete(key))
					} else {
						must(t, tx.Delete(r.table, key))
					}
				}
				must(t, tx.Commit())
				if reverse {
					slices.Reverse(visited)
				}
				if !slices.IsSorted(visited) || len(visited) != keys || len(slices.Compact(visited)) != keys {
					t.Fatalf("reverse %v, apart %v: the scan visited %d keys of %d, or some twice", reverse, apart, len(visited), keys)
				}
				r.want("")
			}
		}
	})
}

func TestACursorComesBackFromEitherEnd(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.put("a", "", "b", "", "c", "", "d", "")
		c := r.begin(false).Cursor(r.table, engine.Range{Start: []byte("b"), End: []byte("d")})
		var path []byte
		for _, move := range []func() bool{c.Next, c.Next, c.Next, c.Next, c.Prev, c.Prev, c.Prev, c.Prev, c.Next} {
			if move() {
				path = append(path, c.Key()...)
			} else {
				path = append(path, '-')
			}
		}
		if string(path) != "bc--cb--b" {
			t.Errorf("the cursor went %s", path)
		}
	})
}

func TestNilAndEmptyKeysAndValuesArePresent(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		present := func(when string, tx *engine.Tx) {
			for _, key := range [][]byte{nil, {}, []byte("empty")} {
				if value, err := tx.Get(r.table, key, nil); err != nil || value == nil || len(value) > 0 {
					t.Errorf("%s, Get of %q gives %#v, %v", when, key, value, err)
				}
			}
			for key, value := range tx.Scan(r.table, engine.Range{}) {
				if key == nil || value == nil {
					t.Errorf("%s, Scan gives %#v and %#v, and nil means no entry", when, key, value)
				}
			}
			if got := describe(tx.Scan(r.table, engine.Range{})); got != "= empty=" {
				t.Errorf("%s, Scan gives %q", when, got)
			}
		}
		tx := r.begin(true)
		must(t, cmp.Or(tx.Put(r.table, nil, nil), tx.Put(r.table, []byte("empty"), []byte{})))
		present("before commit", tx)
		must(t, tx.Commit())
		present("after commit", r.begin(false))
		r.reopen()
		present("after reopening", r.begin(false))

		must(t, r.table.Delete([]byte("empty")))
		r.reopen()
		if c := r.cursorOnFirst(r.begin(false)); c.Key() == nil || c.Value() == nil {
			t.Errorf("alone in its table, the entry is %#v and %#v", c.Key(), c.Value())
		}
	})
}

func TestCallersKeepTheirBuffersToThemselves(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		tx, buffer := r.begin(true), make([]byte, 2)
		for _, pair := range []string{"a1", "b2", "c3", "d4"} {
			copy(buffer, pair)
			must(t, tx.Put(r.table, buffer[:1], buffer[1:]))
		}
		copy(buffer, "de")
		must(t, tx.DeleteRange(r.table, engine.Range{Start: buffer[:1], End: buffer[1:]}))
		copy(buffer, "ac")
		c := tx.Cursor(r.table, engine.Range{Start: buffer[:1], End: buffer[1:]})
		if scribble(buffer); !c.Last() || string(c.Key()) != "b" {
			t.Errorf("the cursor's bounds changed with the buffer: it ends at %q", c.Key())
		}
		for _, tx := range []func() *engine.Tx{func() *engine.Tx { return tx }, func() *engine.Tx { return r.begin(false) }} {
			tx := tx()
			first, _ := tx.Get(r.table, []byte("a"), nil)
			second, _ := tx.Get(r.table, []byte("b"), nil)
			if scribble(second); string(first) != "1" {
				t.Errorf("what Get returned has become %q", first)
			}
			for key, value := range tx.Scan(r.table, engine.Range{}) {
				scribble(key, value)
			}
			must(t, tx.Commit())
			r.want("a=1 b=2 c=3")
		}
	})
}

func TestASnapshotOutlastsHundredfoldGrowthByItsOwnGoroutine(t *testing.T) {
	const keys = 500
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped().unsynced())
		r.putRecords(0, keys)
		snapshot := r.begin(false)
		for i := 1; i < 100; i++ {
			r.putRecords(i*keys, (i+1)*keys)
			r.put(string(number(i)), "changed")
		}
		r.wantRecords(snapshot, keys)
	})
}

func TestATransactionLargerThanTheCacheCommitsAtomically(t *testing.T) {
	keys := 1_000_000
	if raceDetector {
		keys /= 20
	}
	eachLayout(t, func(t *testing.T, cfg config) {
		cfg.CacheBytes = 8 << 20
		r := newRig(t, cfg)
		tx := r.begin(true)
		for i := range keys {
			must(t, tx.Put(r.table, number(i), noise[i:][:8]))
		}
		stop := r.keep(1, func(_ int, c caller) error {
			return c.View(ctx, func(tx *engine.Tx) error {
				first, last := errOf(tx.Get(r.table, number(0), nil)), errOf(tx.Get(r.table, number(keys-1), nil))
				if (first == nil) != (last == nil) {
					return fmt.Errorf("a reader found only one end of the commit: %w", cmp.Or(first, last))
				}
				return nil
			})
		})
		must(t, errors.Join(tx.Commit(), stop()))
		r.reopen()
		n := 0
		for key, value := range r.begin(false).Scan(r.table, engine.Range{}) {
			if numberIn(key) != n || !bytes.Equal(value, noise[n:][:8]) {
				t.Fatalf("entry %d is %x = %x", n, key, value)
			}
			n++
		}
		if n != keys {
			t.Errorf("the table holds %d keys, want %d", n, keys)
		}
	})
}

func TestDeletedKeysStayDeletedThroughCompactAndReopen(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped())
		r.putRecords(0, 5000)
		must(t, r.Checkpoint(ctx))
		for i := 4990; i < 5000; i++ {
			must(t, r.table.Delete(number(i)))
		}
		must(t, r.Update(ctx, func(tx *engine.Tx) error {
			return tx.DeleteRange(r.table, engine.Range{Start: number(100), End: number(4990)})
		}))
		must(t, r.Compact(ctx))
		r.reopen()
		r.wantRecords(r.begin(false), 100)
	})
}

// largeValue returns one in which no two pages are alike.
func largeValue(size int) []byte {
	value := make([]byte, 0, size)
	for i := 0; len(value) < size; i++ {
		value = append(value, noise[i:][:min(size-len(value), 1<<20)]...)
	}
	return value
}

func TestAValueManyTimesTheCacheIsStoredReplacedAndKeptForASnapshot(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped())
		key, value := bytes.Repeat([]byte{'k'}, maxKeyBytes), largeValue(scaled(17<<20, maxValueBytes))
		must(t, r.table.Put(key, value))
		r.reopen()
		snapshot := r.begin(false)
		must(t, cmp.Or(r.table.Put(key, nil), r.Compact(ctx)))
		if got, err := snapshot.Get(r.table, key, nil); err != nil || !bytes.Equal(got, value) {
			t.Fatalf("got %s, %v", brief(got), err)
		}
		snapshot.Rollback()
		must(t, r.Compact(ctx))
		if used := r.Stats().Space.DataBytes; used > 1<<20 {
			t.Errorf("%d bytes are still in use", used)
		}
	})
}

func TestATransactionWritesOneGiBAndNoMore(t *testing.T) {
	if !soak {
		t.Skip("it takes 1 GiB of memory and of disk: set NANDU_SOAK=1")
	}
	eachLayout(t, func(t *testing.T, cfg config) {
		cfg.CacheBytes = 8 << 20
		r := newRig(t, cfg)
		tx, value := r.begin(true), largeValue(maxValueBytes-8)
		for i := range 4 {
			must(t, tx.Put(r.table, number(i), value))
		}
		wantError(t, "one byte more", tx.Put(r.table, []byte{1}, nil), engine.ErrTooLarge, "1 GiB")
		must(t, tx.Commit())
		r.reopen()
		must(t, model{{number(0), value}, {number(1), value}, {number(2), value}, {number(3), value}}.verify(r.begin(false), r.table, engine.Range{}))
	})
}

func TestPrefixCoversJustTheKeysThatStartWithIt(t *testing.T) {
	keys := []string{"", "\x00", "a", "a\x00", "a\xff", "a\xff\xff", "b", "\xff", "\xff\x00", "\xff\xff"}
	for _, prefix := range keys {
		r := engine.Prefix([]byte(prefix))
		for _, key := range keys {
			covered := key >= string(r.Start) && (len(r.End) == 0 || key < string(r.End))
			if covered != bytes.HasPrefix([]byte(key), []byte(prefix)) {
				t.Errorf("Prefix(%q) is %q to %q, which is wrong for %q", prefix, r.Start, r.End, key)
			}
		}
	}
}

func TestTablesAreListedInOrderAndStayDropped(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.start(8, func(i int, _ caller) error {
			table, err := r.Table(string("zab"[i%3]), &cfg.layout)
			if err != nil {
				return err
			}
			return table.Put(number(i), nil)
		})())
		must(t, r.DropTable("b"))
		wantError(t, "a second DropTable", r.DropTable("b"), engine.ErrNoTable, `"b"`)
		r.reopen()
		if got := r.Tables(); !slices.Equal(got, []string{"a", mainTable, "z"}) {
			t.Errorf("the tables are %q", got)
		}
		must(t, model{{number(1), nil}, {number(4), nil}, {number(7), nil}}.verify(r.begin(false), r.newTable("a"), engine.Range{}))
		must(t, model{}.verify(r.begin(false), r.newTable("b"), engine.Range{}))
	})
}

func TestATransactionAndItsCursorMayPassBetweenGoroutines(t *testing.T) {
	const keys = 500
	r := newRig(t, config{})
	r.putRecords(0, keys)
	r.reopen() // so that the cursor has to wait for reads
	tx := r.begin(true)
	cursor := tx.Cursor(r.table, engine.Range{End: number(keys)})
	elsewhere := func(step func() error) {
		done := make(chan error)
		go func() { done <- step() }()
		must(t, <-done)
	}
	for i := range keys {
		elsewhere(func() error {
			cursor.Next()
			err := entry{number(i), recordValue(i)}.verify(cursor.Key(), cursor.Value())
			return errors.Join(err, tx.Put(r.table, number(keys+i), recordValue(keys+i)))
		})
	}
	elsewhere(tx.Commit)
	r.wantRecords(r.begin(false), 2*keys)
}
