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
	const open, largeBytes = 64, 1 << 20
	r := newRig(t, config{})
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a collection would empty the pools by chance
	begin := func(writtenBytes int) (txs [open]*engine.Tx) {
		for i := range txs {
			txs[i] = r.begin(true)
			for key := range writtenBytes / 1024 {
				must(t, txs[i].Put(r.table, number(key), noise[:1024]))
			}
		}
		return txs
	}
	before := liveHeapBytes()
	for _, writtenBytes := range []int{largeBytes, 1024} {
		for _, tx := range begin(writtenBytes) {
			tx.Rollback()
		}
	}
	small := begin(1024)
	if kept := liveHeapBytes() - before; kept > open*largeBytes/8 {
		t.Errorf("%d transactions of 1 KiB hold %d MiB", open, kept>>20)
	}
	runtime.KeepAlive(small)
}
