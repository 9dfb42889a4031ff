package engine_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
)

// simulated describes a database in memory, with the least cache.
func simulated(layout engine.TableOptions) (config, *simdisk.Disk) {
	disk, cfg := simdisk.New(1), config{layout: layout}
	cfg.OpenDevice, cfg.InlineIO, cfg.CacheBytes, cfg.Workers, cfg.NoSync = disk.Open, true, 8<<20, 2, true
	return cfg, disk
}

// eachOf runs a test in memory on some layouts that merge runs, with small memtables.
func eachOf(t *testing.T, some []engine.TableOptions, test func(*testing.T, config)) {
	for _, l := range some {
		l.MemtableBytes = 64 << 10
		if l.Layout == engine.COLA {
			l.TableBytes = 64 << 10
		}
		cfg, _ := simulated(l)
		t.Run(l.Layout.String(), func(t *testing.T) { test(t, cfg) })
	}
}

// crash cuts the power, and recovers.
func (r *rig) crash(disk *simdisk.Disk) {
	r.t.Helper()
	disk.CutPower()
	_ = r.Close() // it cannot write
	disk.PowerOn()
	r.open()
}

// await returns once background work has brought something about. The deadline only ends a test that would hang.
func (r *rig) await(what string, done func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); runtime.Gosched() {
		if time.Now().After(deadline) {
			r.t.Fatalf("%s never came: %+v", what, r.Stats().Tables)
		}
	}
}

// settle waits until no table has a flush or a merge to do, and describes the first.
func (r *rig) settle() engine.TableStats {
	r.t.Helper()
	r.await("the end of the merges", func() bool {
		for _, table := range r.Stats().Tables {
			if table.Merging {
				return false
			}
		}
		return true
	})
	return r.Stats().Tables[0]
}

func sumOfLevels(s engine.TableStats) (sum engine.LevelStats) {
	for _, level := range s.Levels {
		sum.Runs, sum.Tables, sum.SizeBytes = sum.Runs+level.Runs, sum.Tables+level.Tables, sum.SizeBytes+level.SizeBytes
		sum.BytesRead, sum.BytesWritten = sum.BytesRead+level.BytesRead, sum.BytesWritten+level.BytesWritten
	}
	return sum
}

// eachShuffled passes the numbers below n, in an order that makes runs overlap, to transactions of a hundred.
func (r *rig) eachShuffled(n int, write func(*engine.Tx, int) error) {
	r.t.Helper()
	for order := newRandom(1, 0).Perm(n); len(order) > 0; order = order[min(100, len(order)):] {
		must(r.t, r.Update(ctx, func(tx *engine.Tx) (err error) {
			for i := 0; i < min(100, len(order)) && err == nil; i++ {
				err = write(tx, order[i])
			}
			return err
		}))
	}
}

func (r *rig) putShuffled(n int) {
	r.t.Helper()
	r.eachShuffled(n, func(tx *engine.Tx, i int) error { return tx.Put(r.table, number(i), recordValue(i)) })
}

func (r *rig) deleteRange(from, to int) {
	r.t.Helper()
	must(r.t, r.Update(ctx, func(tx *engine.Tx) error {
		return tx.DeleteRange(r.table, engine.Range{Start: number(from), End: number(to)})
	}))
}

// wantSome fails unless, of the records below n, a transaction sees just those that are kept.
func (r *rig) wantSome(tx *engine.Tx, n int, kept func(int) bool) {
	r.t.Helper()
	var want model
	for i := range n {
		if kept(i) {
			want = append(want, entry{number(i), recordValue(i)})
		}
		if i%37 == 0 {
			if _, err := tx.Get(r.table, number(i), nil); (err == nil) != kept(i) {
				r.t.Fatalf("key %d: got error %v; it should be there: %v", i, err, kept(i))
			}
		}
	}
	must(r.t, want.verify(tx, r.table, engine.Range{}))
	must(r.t, want.verify(tx, r.table, engine.Range{Reverse: true}))
}
