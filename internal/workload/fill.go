package workload

import (
	"context"
	"iter"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
)

// Shuffle is a fixed permutation, which looks random, of the numbers below count.
// It permutes all numbers of as many bits, again and again until one is in range.
func Shuffle(i, count uint64) uint64 {
	width := bits.Len64(count - 1)
	mask := uint64(1)<<width - 1
	for {
		for range 3 {
			i = (i*0x9e3779b97f4a7c15 + 0xd1342543de82ef95) & mask
			i ^= i >> (width/2 + 1)
		}
		if i < count {
			return i
		}
	}
}

// A Fill writes numbered records in batches, from several goroutines.
type Fill struct {
	Count, Batch uint64
	Writers      int
	// Records yields those from first up to end.
	Records func(first, end uint64) iter.Seq2[[]byte, []byte]
}

// NewFill returns a fill in batches of about 128 KiB.
func NewFill(count uint64, recordBytes int, records func(first, end uint64) iter.Seq2[[]byte, []byte]) Fill {
	return Fill{Count: count, Batch: uint64(max(128<<10/recordBytes, 1)), Writers: 4, Records: records}
}

// Run hands each batch to commit, which may go through it more than once.
func (f Fill) Run(ctx context.Context, commit func(batch iter.Seq2[[]byte, []byte], records uint64) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var taken atomic.Uint64
	var writers sync.WaitGroup
	for range f.Writers {
		writers.Go(func() {
			for ctx.Err() == nil {
				first := taken.Add(f.Batch) - f.Batch
				if first >= f.Count {
					return
				}
				end := min(first+f.Batch, f.Count)
				if err := commit(f.Records(first, end), end-first); err != nil {
					fail(err)
				}
			}
		})
	}
	writers.Wait()
	return context.Cause(ctx)
}

// Into commits each batch to table.
func (f Fill) Into(ctx context.Context, db *engine.DB, table *engine.Table, progress *bench.Progress) error {
	return f.Run(ctx, func(batch iter.Seq2[[]byte, []byte], records uint64) error {
		defer progress.Add(int64(records))
		return db.Update(ctx, func(tx *engine.Tx) error {
			for key, value := range batch {
				if err := tx.Put(table, key, value); err != nil {
					return err
				}
			}
			return nil
		})
	})
}
