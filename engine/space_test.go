package engine_test

import (
	"cmp"
	"errors"
	"os"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// fileBytes is the length of all the database's devices, as the file system has it.
func (r *rig) fileBytes() (n int64) {
	r.t.Helper()
	for _, d := range r.Stats().Devices {
		info, err := os.Stat(d.Path)
		must(r.t, err)
		n += info.Size()
	}
	return n
}

func TestAnEmptyDatabaseIsSmall(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		for _, cfg.PageBytes = range []int{4 << 10, 64 << 10} {
			if size := newRig(t, cfg).fileBytes(); size > 16<<20 {
				t.Errorf("with pages of %d bytes it takes %d", cfg.PageBytes, size)
			}
		}
	})
}

func TestSortedInputLeavesFullPages(t *testing.T) {
	keys := scaled(100_000, 2_000_000)
	eachLayout(t, func(t *testing.T, cfg config) {
		for name, fill := range map[string]func(*rig){
			"Load": func(r *rig) { must(t, r.table.Load(ctx, records(keys))) },
			"ascending transactions": func(r *rig) {
				for i := 0; i < keys; i += 100 {
					r.putRecords(i, i+100)
				}
			},
		} {
			r := newRig(t, cfg.ordinary().unsynced())
			if fill(r); cfg.layout.Layout != engine.BTree { // a memtable's pages are not full
				must(t, r.Compact(ctx))
			}
			must(t, r.Checkpoint(ctx))
			data, size := int64(keys)*recordBytes, r.Stats().Space.DataBytes
			t.Logf("%s: the pages take %.3f times the data, and the files %.3f", name, float64(size)/float64(data), float64(r.fileBytes())/float64(data))
			// Beside little data, the reserve would hide how full the pages are. So would the log that transactions leave.
			if soak {
				r.reopen()
				size = r.fileBytes()
			}
			if size > data*12/10 {
				t.Errorf("%s: %d bytes of data take %d", name, data, size)
			}
		}
	})
}

func TestOverwritingReusesSpace(t *testing.T) {
	const keys, valueBytes = 32, 64 << 10
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.ordinary().cramped().unsynced())
		writes := cfg.rounds(30, 1000) * keys
		for i := range writes {
			must(t, r.table.Put(number(i%keys), noise[i%keys:][:valueBytes]))
		}
		if size := r.fileBytes(); size > 44<<20 {
			t.Errorf("%d bytes of data take %d after writing %d", keys*valueBytes, size, writes*valueBytes)
		}
	})
}

func TestCompactGivesSpaceBackBesideReadersAndWriters(t *testing.T) {
	keys, slackBytes := scaled(200_000, 1<<30/recordBytes), int64(scaled(8<<20, 64<<20))
	eachLayout(t, func(t *testing.T, cfg config) {
		// Commits are synced. Writers that dirty every page between checkpoints need room for each twice.
		r, seed := newRig(t, cfg), newSeed(t)
		must(t, r.table.Load(ctx, records(keys)))
		var kept []int
		for random, first := newRandom(seed, 0), 0; first < keys; first += 10_000 {
			tx := r.begin(true)
			for i := first; i < min(keys, first+10_000); i++ {
				if random.IntN(10) == 0 {
					kept = append(kept, i)
				} else {
					must(t, tx.Delete(r.table, number(i)))
				}
			}
			must(t, tx.Commit())
		}
		before := r.fileBytes()

		var steps [4]int
		stop := r.keep(len(steps), func(n int, c caller) error {
			steps[n]++
			i := kept[newRandom(seed, steps[n]*len(steps)+n).IntN(len(kept))]
			if n < 2 {
				return c.View(ctx, func(tx *engine.Tx) error {
					value, err := tx.Get(r.table, number(i), nil)
					return cmp.Or(err, entry{nil, recordValue(i)}.verify(nil, value))
				})
			}
			return c.Update(ctx, func(tx *engine.Tx) error { return tx.Put(r.table, number(i), recordValue(i)) })
		})
		err := r.Compact(ctx)
		after, live := r.fileBytes(), int64(len(kept))*recordBytes
		must(t, errors.Join(err, stop()))
		t.Logf("%d MiB are live; the files went from %d MiB to %d MiB beside %v reads and writes", live>>20, before>>20, after>>20, steps)
		if after > live*3/2+slackBytes {
			t.Errorf("%d bytes of data take %d: %+v", live, after, r.Stats().Space)
		}
		for key := range r.begin(false).Scan(r.table, engine.Range{}) {
			if len(kept) == 0 || numberIn(key) != kept[0] {
				t.Fatalf("key %d should not be next", numberIn(key))
			}
			kept = kept[1:]
		}
		if len(kept) > 0 {
			t.Errorf("%d keys are lost", len(kept))
		}
	})
}

func TestADroppedTablesSpaceComesBackOnceNoSnapshotSeesIt(t *testing.T) {
	const keys = 100_000
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.table.Load(ctx, records(keys)))
		snapshot := r.begin(false)
		must(t, cmp.Or(r.DropTable(mainTable), r.Compact(ctx)))
		r.wantRecords(snapshot, keys)
		snapshot.Rollback()
		must(t, r.Compact(ctx))
		if size := r.fileBytes(); size > keys*recordBytes/2 {
			t.Errorf("the files still take %d bytes", size)
		}
	})
}
