package engine_test

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/nandudb/nandu/engine"
)

func liveHeapBytes() int64 {
	runtime.GC()
	runtime.GC() // the first leaves what is idle in a sync.Pool
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// It reads the whole process's heap, so it must not run in parallel.
func TestSmallTransactionsDoNotKeepTheMemoryOfLargeOnes(t *testing.T) {
	const open, keys, allowedBytes = 64, 1000, 16 << 10
	write := func(r *rig, tx *engine.Tx) {
		for i := range keys {
			must(r.t, tx.Put(r.table, number(i), noise[:1000]))
		}
	}
	scan := func(r *rig, tx *engine.Tx) {
		for range tx.Scan(r.table, engine.Range{}) {
		}
		must(r.t, tx.Err())
	}
	for name, large := range map[string]func(*rig, *engine.Tx){"writes": write, "scans": scan} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, config{Options: engine.Options{PageBytes: 64 << 10}})
			must(t, r.table.Load(ctx, records(keys)))
			small := func(r *rig, tx *engine.Tx) { must(t, tx.Put(r.table, number(0), nil)) }
			begin := func(use func(*rig, *engine.Tx)) (txs [open]*engine.Tx) {
				for i := range txs {
					txs[i] = r.begin(true)
					use(r, txs[i])
				}
				return txs
			}
			defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a collection would empty the pools by chance
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))  // and each processor has a place of its own in them
			before := liveHeapBytes()
			for _, use := range []func(*rig, *engine.Tx){large, small} {
				for _, tx := range begin(use) {
					tx.Rollback()
				}
			}
			held := begin(small)
			if each := (liveHeapBytes() - before) / open; each > allowedBytes {
				t.Errorf("a transaction of one small write holds %d KiB", each>>10)
			}
			runtime.KeepAlive(held)
		})
	}
}
