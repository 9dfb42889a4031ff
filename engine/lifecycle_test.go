package engine_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// wantOver fails unless every method of a transaction and of a cursor that was open in it gives target.
func wantOver(t *testing.T, tx *engine.Tx, open *engine.Cursor, table *engine.Table, target error) {
	t.Helper()
	tx.Prefetch(table, nil)
	for _, c := range []*engine.Cursor{open, tx.Cursor(table, engine.Range{})} {
		if c.First() || c.Next() || c.Prev() || c.Last() || c.SeekGE(nil) || c.SeekLT([]byte("z")) || c.Key() != nil || c.Value() != nil {
			t.Errorf("a cursor still moves")
		}
		wantError(t, "Cursor.Err", c.Err(), target)
		c.Close()
	}
	if got := describe(tx.Scan(table, engine.Range{})); got != "" {
		t.Errorf("Scan still yields %q", got)
	}
	wantError(t, "Get", errOf(tx.Get(table, []byte("a"), nil)), target)
	wantError(t, "Put", tx.Put(table, nil, nil), target)
	wantError(t, "Delete", tx.Delete(table, nil), target)
	wantError(t, "DeleteRange", tx.DeleteRange(table, engine.Range{}), target)
	wantError(t, "Err", tx.Err(), target)
	wantError(t, "Commit", tx.Commit(), target)
	tx.Rollback()
}

func (r *rig) cursorOnFirst(tx *engine.Tx) *engine.Cursor {
	c := tx.Cursor(r.table, engine.Range{})
	if !c.First() {
		r.t.Fatalf("the table is empty: %v", c.Err())
	}
	return c
}

func TestAnEndedTransactionSaysSoEverywhere(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.put("a", "1", "b", "2")
		var tx *engine.Tx
		var c *engine.Cursor
		use := func(begun *engine.Tx) error {
			tx, c = begun, r.cursorOnFirst(begun)
			return nil
		}
		for _, end := range []func() error{
			func() error { return cmp.Or(use(r.begin(true)), tx.Commit()) },
			func() error { defer func() { tx.Rollback() }(); return use(r.begin(true)) },
			func() error { return r.View(ctx, use) },
			func() error { return r.Update(ctx, use) },
		} {
			must(t, end())
			// The next transaction takes over the last one's memory, and must not be reached through it.
			next := r.begin(true)
			must(t, next.Put(r.table, []byte("b"), []byte("3")))
			wantOver(t, tx, c, r.table, engine.ErrTxDone)
			must(t, next.Commit())
			r.want("a=1 b=3")
		}
	})
}

func TestUpdateAloneEndsItsTransaction(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		update := func(then func(*engine.Tx) error) error {
			return r.Update(ctx, func(tx *engine.Tx) error { return cmp.Or(tx.Put(r.table, nil, nil), then(tx)) })
		}
		wantError(t, "Commit within Update", update((*engine.Tx).Commit), nil, "returning nil")
		wantError(t, "Rollback within Update", update(func(tx *engine.Tx) error { tx.Rollback(); return nil }), engine.ErrTxDone)
		wantError(t, "an error of fn", update(func(*engine.Tx) error { return io.EOF }), io.EOF)
		wantError(t, "a conflict of some other transaction", update(func(*engine.Tx) error { return engine.ErrConflict }), engine.ErrConflict)
		r.want("")
	})
}

func TestAPanicRollsBackAndReachesTheCaller(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		inScan := func(tx *engine.Tx) error {
			_ = tx.Put(r.table, []byte("lost"), nil) // View refuses it
			for range tx.Scan(r.table, engine.Range{}) {
				panic("boom")
			}
			panic("boom")
		}
		for name, call := range map[string]func() error{
			"View":   func() error { return r.View(ctx, inScan) },
			"Update": func() error { return r.Update(ctx, inScan) },
			"Load": func() error {
				return r.table.Load(ctx, func(yield func(key, value []byte) bool) {
					records(5000)(yield)
					panic("boom")
				})
			},
		} {
			func() {
				defer func() {
					if got := recover(); got != "boom" {
						t.Errorf("%s: recovered %v", name, got)
					}
				}()
				must(t, call())
			}()
			r.want("")
		}
		r.put("a", "1")
		if n := r.Stats().Transactions.OpenSnapshots; n != 0 {
			t.Errorf("%d snapshots are left open", n)
		}
	})
}

func TestACancelledContextStopsWorkAndWritesNothing(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		const keys = 20_000
		r := newRig(t, cfg)
		ended, cancel := context.WithCancel(ctx)
		cancel()
		unreached := func(*engine.Tx) error { return errors.New("fn was called") }
		for name, err := range map[string]error{
			"Begin": errOf(r.Begin(ended, true)), "View": r.View(ended, unreached), "Update": r.Update(ended, unreached),
			"Checkpoint": r.Checkpoint(ended), "Compact": r.Compact(ended), "Check": r.Check(ended),
			"Backup": r.Backup(ended, io.Discard), "Load": r.table.Load(ended, records(1)),
		} {
			wantError(t, name, err, context.Canceled)
		}

		ending, cancel := context.WithCancel(ctx)
		wantError(t, "Update", r.Update(ending, func(tx *engine.Tx) error {
			defer cancel()
			return tx.Put(r.table, nil, nil)
		}), context.Canceled)

		ending, cancel = context.WithCancel(ctx)
		n := 0
		wantError(t, "Load", r.table.Load(ending, func(yield func(key, value []byte) bool) {
			for ; n < keys && yield(number(n), recordValue(n)); n++ {
				cancel()
			}
		}), context.Canceled)
		if r.want(""); n == keys {
			t.Errorf("Load went on to the end")
		}

		must(t, r.table.Load(ctx, records(keys)))
		ending, cancel = context.WithCancel(ctx)
		defer cancel()
		n = 0
		wantError(t, "View", r.View(ending, func(tx *engine.Tx) error {
			for range tx.Scan(r.table, engine.Range{}) {
				n++
				cancel()
			}
			return nil
		}), context.Canceled)
		if n == keys {
			t.Errorf("Scan went on to the end")
		}
	})
}

func TestAfterCloseEveryCallSaysSo(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.put("a", string(noise[:100<<10]), "b", "2")
		reader, writer := r.begin(false), r.begin(true)
		must(t, writer.Put(r.table, []byte("c"), nil))
		unread, open := r.cursorOnFirst(reader), r.cursorOnFirst(writer)
		must(t, r.Close())

		if value := unread.Value(); value != nil && !bytes.Equal(value, noise[:100<<10]) {
			t.Errorf("a value that is read after Close is %s", brief(value))
		}
		wantOver(t, reader, unread, r.table, engine.ErrClosed)
		wantOver(t, writer, open, r.table, engine.ErrClosed)
		unreached := func(*engine.Tx) error { return errors.New("fn was called") }
		for name, err := range map[string]error{
			"Table": errOf(r.Table(mainTable, nil)), "DropTable": r.DropTable(mainTable),
			"Begin": errOf(r.Begin(ctx, false)), "View": r.View(ctx, unreached), "Update": r.Update(ctx, unreached),
			"Go": r.Go(idle).Wait(), "TryGo": errOf(r.TryGo(idle)),
			"Checkpoint": r.Checkpoint(ctx), "Compact": r.Compact(ctx), "Check": r.Check(ctx), "Backup": r.Backup(ctx, io.Discard),
			"Get": errOf(r.table.Get(nil, nil)), "Put": r.table.Put(nil, nil), "Delete": r.table.Delete(nil),
			"Load": r.table.Load(ctx, records(1)), "Close": r.Close(),
		} {
			wantError(t, name, err, engine.ErrClosed)
		}
		if stats := r.Stats(); stats.Transactions.Commits != 1 || r.Tables() != nil {
			t.Errorf("after Close: %+v, and tables %q", stats.Transactions, r.Tables())
		}
	})
}

func TestCloseInTheMiddleOfALoadLeavesTheTableEmpty(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped())
		wantError(t, "Load", r.table.Load(ctx, func(yield func(key, value []byte) bool) {
			records(10_000)(yield)
			must(t, r.Close())
			yield([]byte("z"), nil)
		}), engine.ErrClosed)
		r.open()
		r.want("")
	})
}

func TestCloseBesideCallersKeepsJustTheAcknowledgedWrites(t *testing.T) {
	const writers = 8
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped())
		var acknowledged [writers]int
		for round := range cfg.rounds(6, 200) {
			db, table := r.DB, r.table
			others := []func() error{
				func() error { return db.Checkpoint(ctx) },
				func() error { return db.Compact(ctx) },
				func() error { return db.Check(ctx) },
				func() error { return db.Backup(ctx, io.Discard) },
				func() error { return cmp.Or(errOf(db.Table("brief", nil)), db.DropTable("brief")) },
				func() error { db.Stats(); return db.Go(idle).Wait() },
			}
			var commits atomic.Int64
			busy := make(chan struct{})
			signal := sync.OnceFunc(func() { close(busy) })
			wait := r.start(writers+len(others), func(i int, c caller) (err error) {
				defer signal()
				for err == nil && i >= writers {
					err = others[i-writers]()
				}
				for err == nil {
					err = c.Update(ctx, func(tx *engine.Tx) error {
						return cmp.Or(increment(tx, table, number(i), 1), tx.Put(table, number(100+acknowledged[i]), noise[:1000*i]))
					})
					if err == nil {
						if acknowledged[i]++; commits.Add(1) > int64(10*(round%10)) {
							signal()
						}
					}
				}
				return err
			})
			<-busy
			must(t, db.Close())
			for _, err := range wait().(interface{ Unwrap() []error }).Unwrap() {
				wantError(t, "a caller", err, engine.ErrClosed)
			}
			r.open()
			for i, want := range acknowledged {
				if value, err := r.table.Get(number(i), nil); want > 0 && !bytes.Equal(value, number(want)) || want == 0 && err == nil {
					t.Fatalf("writer %d had %d commits acknowledged, and its count is %x, %v", i, want, value, err)
				}
			}
		}
	})
}
