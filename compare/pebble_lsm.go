package main

import (
	"context"
	"iter"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

func (shape lsmShape) applyToPebble(opts *pebble.Options) {
	opts.MemTableSize, opts.LBaseMaxBytes = uint64(shape.memtableBytes), shape.level1Bytes
	opts.L0CompactionThreshold = 2 * level0Runs // it merges at half this many runs
	opts.L0StopWritesThreshold = shape.stopRuns
	for level := range opts.TargetFileSizes {
		opts.TargetFileSizes[level] = shape.tableBytes
	}
}

func (s *pebbleStore) putUnsynced(_ context.Context, records iter.Seq2[[]byte, []byte]) error {
	batch := s.db.NewBatch()
	defer batch.Close()
	for key, value := range records {
		if err := batch.Set(key, value, nil); err != nil {
			return err
		}
	}
	return batch.Commit(pebble.NoSync)
}

// quiesce looks more than once, as one merge may end a moment before the next begins.
func (s *pebbleStore) quiesce(ctx context.Context) error {
	if err := s.db.LogData(nil, pebble.Sync); err != nil {
		return err
	}
	for idle := 0; idle < 3 && ctx.Err() == nil; idle++ {
		time.Sleep(10 * time.Millisecond)
		if m := s.db.Metrics(); m.Flush.NumInProgress+m.Compact.NumInProgress > 0 {
			idle = -1
		}
	}
	return ctx.Err()
}
