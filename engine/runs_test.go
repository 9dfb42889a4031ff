package engine_test

import (
	"testing"

	"github.com/nandudb/nandu/engine"
)

func TestNeitherACheckpointNorCloseForcesAFlush(t *testing.T) {
	const keys = 200
	eachOf(t, layouts[1:], func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.putRecords(0, keys)
		for _, step := range []func(){func() { must(t, r.Checkpoint(ctx)) }, r.reopen} {
			step()
			if s := r.settle(); s.MemtableBytes != keys*recordBytes || sumOfLevels(s) != (engine.LevelStats{}) || r.Stats().Log.ReplayedBytes > 0 {
				t.Errorf("the table is now %+v, and the log %+v", s, r.Stats().Log)
			}
		}
		r.wantRecords(r.begin(false), keys)
	})
}

func TestALargeDeleteRangeWritesLittleAndItsSpaceComesBackByItself(t *testing.T) {
	const keys, edge = 30_000, 100
	eachOf(t, layouts[1:], func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.table.Load(ctx, records(keys)))
		snapshot := r.begin(false)
		r.deleteRange(edge, keys-edge)
		kept := func(i int) bool { return i < edge || i >= keys-edge }
		r.settle()
		r.wantRecords(snapshot, keys)
		snapshot.Rollback()
		r.await("the space", func() bool { return r.Stats().Space.DataBytes < keys*recordBytes/8 })
		if s := r.settle(); s.BytesAdded+sumOfLevels(s).BytesWritten > 0 {
			t.Errorf("it has written: %+v", s)
		}
		r.reopen()
		r.wantSome(r.begin(false), keys, kept)
	})
}

func TestHundredsOfDeletedRangesHoldForEachSnapshotAndAreSweptAway(t *testing.T) {
	// Each range is too long to be deleted key by key, and shorter than a table.
	const ranges, stride, keys = 200, 140, 200 * 140
	eachOf(t, []engine.TableOptions{layouts[1], layouts[6]}, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.table.Load(ctx, records(keys)))
		after := func(deleted int) func(int) bool {
			return func(i int) bool { return i/stride >= deleted || i%stride == 0 || i%stride == 70 }
		}
		snapshots := map[int]*engine.Tx{}
		for i := range ranges {
			if i%90 == 10 {
				snapshots[i] = r.begin(false)
			}
			r.deleteRange(i*stride+1, (i+1)*stride)
			r.putRecords(i*stride+70, i*stride+71)
		}
		for i := 10; i < ranges; i += 90 {
			r.settle()
			r.wantSome(snapshots[i], keys, after(i))
			snapshots[i].Rollback()
		}
		// What was deleted key by key, when the ranges were too many to list, waits for an ordinary merge.
		r.await("the sweep", func() bool { return sumOfLevels(r.Stats().Tables[0]).SizeBytes < keys*recordBytes/2 })
		r.reopen()
		r.wantSome(r.begin(false), keys, after(ranges))
	})
}

func TestDeletedKeysAreReclaimedWithoutCompact(t *testing.T) {
	const keys = 45_000
	for _, layout := range []engine.Layout{engine.Leveled, engine.Universal, engine.BEpsilon} {
		t.Run(layout.String(), func(t *testing.T) {
			cfg, _ := simulated(engine.TableOptions{Layout: layout, MemtableBytes: 1 << 20}) // which the deletions do not fill
			r := newRig(t, cfg)
			must(t, r.table.Load(ctx, records(keys)))
			snapshot := r.begin(false)
			kept := func(i int) bool { return i%10 == 0 }
			r.eachShuffled(keys, func(tx *engine.Tx, i int) error {
				if kept(i) {
					return nil
				}
				return tx.Delete(r.table, number(i))
			})
			r.wantRecords(snapshot, keys)
			snapshot.Rollback()
			r.await("the space", func() bool { return r.Stats().Space.DataBytes < keys*recordBytes/5 })
			r.wantSome(r.begin(false), keys, kept)
		})
	}
}

func TestKeysDeletedInAMiddleLevelStayDeleted(t *testing.T) {
	const keys = 6000
	eachOf(t, layouts[1:], func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.table.Load(ctx, records(keys)))
		kept := func(i int) bool { return i%3 > 0 }
		r.putShuffled(keys / 2)
		r.eachShuffled(keys/3, func(tx *engine.Tx, i int) error { return tx.Delete(r.table, number(3*i)) })
		for round := range 3 { // each pushes the deletions further down
			r.eachShuffled(keys/3, func(tx *engine.Tx, i int) error {
				return tx.Put(r.table, number(3*i+1+round%2), recordValue(3*i+1+round%2))
			})
			r.reopen()
			tx := r.begin(false)
			r.wantSome(tx, keys, kept)
			tx.Rollback()
		}
	})
}

func TestAnLSMLookupReadsOnePageAndForAnAbsentKeyHardlyAny(t *testing.T) {
	const keys, lookups = 12_000, 2000
	eachOf(t, layouts[1:6], func(t *testing.T, cfg config) {
		cfg.layout.MemtableBytes, cfg.layout.TableBytes = 128<<10, 256<<10
		r := newRig(t, cfg)
		r.putShuffled(keys)
		// A memtable's leaf would count as a block. Where the last flush cut off depends on timing, so bring on another.
		for i := 0; r.settle().MemtableBytes > 0; i++ {
			if i == keys {
				t.Fatal("the memtable is never empty")
			}
			must(t, r.table.Put(number(i), recordValue(i)))
		}
		// Hits count too, so that no block is spared by being in the cache. Index pages are never hits.
		blocksPerLookup := func(suffix string) float64 {
			before := r.Stats().Cache
			for i := range lookups {
				if _, err := r.table.Get(append(number(i*keys/lookups), suffix...), nil); (err == nil) != (suffix == "") {
					t.Fatalf("lookup %d: %v", i, err)
				}
			}
			now := r.Stats().Cache
			return float64(now.Hits+now.Misses-before.Hits-before.Misses) / lookups
		}
		absent, present := blocksPerLookup("x"), blocksPerLookup("")
		if absent >= 0.1 || present < 1 || present >= 1.1 || cfg.layout.Layout == engine.SingleLevel && present > 1.05 {
			t.Errorf("an absent key takes %.3f blocks, and a present one %.3f", absent, present)
		}
	})
}

func TestTheLevelsStatisticsAddUp(t *testing.T) {
	const keys, data = 8000, 8000 * recordBytes
	eachOf(t, layouts[1:], func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.putShuffled(keys)
		s := r.settle()
		sum, flushed := sumOfLevels(s), data-s.MemtableBytes
		if s.BytesAdded != data || s.BacklogBytes != 0 || s.Name != mainTable || s.Layout != cfg.layout.Layout || sum.Tables < sum.Runs {
			t.Errorf("the table is %+v", s)
		}
		for what, bytes := range map[string]int64{"flushes wrote": int64(s.Levels[0].BytesWritten), "the levels hold": sum.SizeBytes} {
			if bytes < flushed || bytes > flushed*3/2 {
				t.Errorf("%s %d bytes for %d of data", what, bytes, flushed)
			}
		}
		// Merges read all that is gone but its index pages, and some blocks twice.
		if gone := sum.BytesWritten - uint64(sum.SizeBytes); sum.BytesRead < gone*3/4 || sum.BytesRead > gone*5/4 {
			t.Errorf("merges read %d bytes, and replaced %d", sum.BytesRead, gone)
		}
		must(t, r.Compact(ctx))
		s = r.settle()
		if sum, pages := sumOfLevels(s), r.Stats().Space.DataBytes; s.Levels[0].Runs != 0 || s.MemtableBytes != 0 || pages < sum.SizeBytes || pages > sum.SizeBytes+64<<10 {
			t.Errorf("after Compact the pages take %d bytes, the levels are %+v, and the memtable holds %d", pages, sum, s.MemtableBytes)
		}
	})
}
