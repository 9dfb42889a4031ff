package engine_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/nandudb/nandu/engine"
)

func scattered(i int) []byte { return number(int(uint32(i) * 2654435761)) }

// fillUp stores scattered keys until the disk is full, and returns their number.
func (r *rig) fillUp(from int) (keys int) {
	r.t.Helper()
	for ; ; keys += 16 {
		err := r.Update(ctx, func(tx *engine.Tx) (err error) {
			for i := keys; i < keys+16 && err == nil; i++ {
				err = tx.Put(r.table, scattered(from+i), noise[:2000])
			}
			return err
		})
		if errors.Is(err, engine.ErrNoSpace) {
			r.settle()
			return keys
		}
		must(r.t, err)
	}
}

var roomyLeveled = engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 256 << 10, TableBytes: 64 << 10, Level0Runs: 2, Fanout: 4}

func TestAFullDiskCanBeEmptiedAfterCompact(t *testing.T) {
	cfg, disk := simulated(engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 512 << 10, TableBytes: 512 << 10, Fanout: 4})
	disk.SetCapacity(56 << 20)
	r := newRig(t, cfg)
	r.fillUp(0)
	if err := r.Compact(ctx); !errors.Is(err, engine.ErrNoSpace) {
		must(t, err)
	}
	r.settle()
	must(t, r.Update(ctx, func(tx *engine.Tx) error { return tx.DeleteRange(r.table, engine.Range{}) }))
	r.put("a", "1")
}

func (r *rig) wantReliefByDeleting(share int, watched bool) {
	r.t.Helper()
	keys := r.fillUp(0)
	snapshot := r.begin(false)
	if !watched {
		snapshot.Rollback()
	}
	for i := range keys / share {
		must(r.t, r.table.Delete(scattered(i)))
	}
	if watched {
		keys += r.fillUp(keys)
		snapshot.Rollback()
	}
	if more := r.fillUp(keys); more < keys/share/4 {
		r.t.Errorf("deleting %d keys made room for %d", keys/share, more)
	}
}

func TestDeletingAQuarterOfALeveledTableRelievesAFullDisk(t *testing.T) {
	cfg, disk := simulated(roomyLeveled)
	disk.SetCapacity(32 << 20)
	newRig(t, cfg).wantReliefByDeleting(4, false)
}

// A checkpoint frees slots, which must not make merges think that the disk has room to spare.
func TestAFullDiskCanBeCompactedJustAfterACheckpoint(t *testing.T) {
	cfg, disk := simulated(roomyLeveled)
	disk.SetCapacity(32 << 20)
	r := newRig(t, cfg)
	keys := r.fillUp(0)
	for i := range keys / 8 {
		must(t, r.table.Delete(scattered(i)))
	}
	must(t, r.Checkpoint(ctx))
	must(t, r.Compact(ctx))
}

func TestDeletionsRelieveAFullDiskOnceNoSnapshotSeesThem(t *testing.T) {
	cfg, disk := simulated(engine.TableOptions{Layout: engine.SingleLevel, MemtableBytes: 1 << 20, TableBytes: 64 << 10})
	disk.SetCapacity(32 << 20)
	newRig(t, cfg).wantReliefByDeleting(8, true)
}

func TestOverwritesOnANearlyFullDiskCanBeReplayed(t *testing.T) {
	const keys = 8000
	cfg, disk := simulated(engine.TableOptions{Layout: engine.SingleLevel, MemtableBytes: 256 << 10, TableBytes: 64 << 10})
	cfg.NoSync = false
	r := newRig(t, cfg)
	overwrite := func(rounds int) {
		for i := range rounds * keys / 100 {
			r.putRecords(i*100%keys, i*100%keys+100)
		}
		r.settle()
	}
	overwrite(16) // the log grows to its usual size
	must(t, r.Checkpoint(ctx))
	// A B-tree takes all the free space but a little.
	ballast, err := r.Table("ballast", nil)
	must(t, err)
	disk.SetCapacity(disk.UsedBytes())
	r.table = ballast
	r.fillUp(0)
	r.table = r.newTable(mainTable)
	disk.SetCapacity(disk.UsedBytes() + 7<<20)
	must(t, r.Checkpoint(ctx))
	for i := 0; i < 40 && r.Stats().Log.ActiveBytes < 12<<20; i++ {
		overwrite(1)
	}
	r.crash(disk)
	r.wantRecords(r.begin(false), keys)
}

func TestAFullDiskLeavesRoomForALargeCatalog(t *testing.T) {
	cfg, disk := simulated(engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 256 << 10, TableBytes: 16 << 10, Fanout: 4})
	disk.SetCapacity(48 << 20)
	r := newRig(t, cfg)
	var err error
	for i := 0; err == nil; i++ {
		err = r.table.Put(append(scattered(i), noise[:1000]...), noise[:1000])
	}
	wantError(t, "filling the disk", err, engine.ErrNoSpace)
	r.settle()
	must(t, r.Checkpoint(ctx))
}

func TestManyEmptyTablesAreNotFlushedForEver(t *testing.T) {
	cfg, _ := simulated(engine.TableOptions{Layout: engine.Leveled})
	cfg.PageBytes = 64 << 10
	r := newRig(t, cfg)
	for i := range 30 {
		r.newTable(fmt.Sprint(i))
	}
	r.put("a", "1")
	r.settle()
}
