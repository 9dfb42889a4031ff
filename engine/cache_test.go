package engine_test

import (
	"encoding/binary"
	"errors"
	"testing"

	"github.com/nandudb/nandu/engine"
)

func (r *rig) deviceReads() (n uint64) {
	for _, d := range r.Stats().Devices {
		n += d.Reads
	}
	return n
}

func TestLookupsAllocateNothing(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop what it is given")
	}
	const keys, lookups = 20_000, 300
	eachLayout(t, func(t *testing.T, cfg config) {
		for name, cfg := range map[string]config{"hits": cfg, "misses": cfg.cramped()} {
			r := newRig(t, cfg)
			must(t, r.table.Load(ctx, records(keys)))
			r.wantRecords(r.begin(false), keys)
			measure := func(by string, get func(key, dst []byte) ([]byte, error)) (err error) {
				key, dst, i := make([]byte, 8), make([]byte, 0, recordBytes), 0
				before := r.deviceReads()
				// One run is ten lookups, since the average is rounded down.
				allocations := testing.AllocsPerRun(lookups/10, func() {
					for n := 0; n < 10 && err == nil; n++ {
						i = (i + 7919) % keys
						binary.BigEndian.PutUint64(key, uint64(i))
						_, err = get(key, dst)
					}
				})
				if reads := r.deviceReads() - before; allocations > 0 || (reads > lookups/2) != (name == "misses") {
					t.Errorf("%s by %s: %v allocations in ten lookups, and %d reads in %d", name, by, allocations, reads, lookups)
				}
				return err
			}
			must(t, measure("Table.Get", r.table.Get))
			tx := r.begin(false)
			must(t, measure("Tx.Get", func(key, dst []byte) ([]byte, error) { return tx.Get(r.table, key, dst) }))
			must(t, r.Go(func(task *engine.Task) error {
				return measure("Task.Get", func(key, dst []byte) ([]byte, error) { return task.Get(r.table, key, dst) })
			}).Wait())
		}
	})
}

func TestALongScanLeavesTheHotSetInMemory(t *testing.T) {
	const keys, hotKeys = 100_000, 140 // six times the cache, and on a third of its pages
	eachLayout(t, func(t *testing.T, cfg config) {
		cfg.PoolBytes = 2 << 20
		r := newRig(t, cfg.ordinary())
		must(t, r.table.Load(ctx, records(keys)))
		readHotSet := func() (reads uint64) {
			before := r.deviceReads()
			for i := range hotKeys {
				must(t, errOf(r.table.Get(number(i*(keys/hotKeys)), nil)))
			}
			return r.deviceReads() - before
		}
		for _, reverse := range []bool{false, true} {
			for range 3 {
				readHotSet()
			}
			for range r.begin(false).Scan(r.table, engine.Range{Reverse: reverse}) {
			}
			if reads := readHotSet(); reads > hotKeys/4 {
				t.Errorf("reverse %v: the scan evicted %d of %d hot pages", reverse, reads, hotKeys)
			}
		}
	})
}

func TestCallersThatMissOnePageShareOneRead(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.table.Load(ctx, records(3000)))
		get := func(c caller) error {
			return c.View(ctx, func(tx *engine.Tx) error { return errOf(tx.Get(r.table, number(1500), nil)) })
		}
		r.reopen()
		before := r.deviceReads()
		must(t, get(r.DB))
		alone := r.deviceReads() - before

		r.reopen()
		before = r.deviceReads()
		var futures []*engine.Future
		// Tasks that a task starts are all ready before any has run.
		must(t, r.Go(func(*engine.Task) error {
			for range 32 {
				futures = append(futures, r.Go(func(task *engine.Task) error { return get(task) }))
			}
			return nil
		}).Wait())
		err := r.start(32, func(_ int, c caller) error { return get(c) })()
		for _, f := range futures {
			err = errors.Join(err, f.Wait())
		}
		must(t, err)
		if together := r.deviceReads() - before; alone == 0 || together != alone {
			t.Errorf("one caller causes %d reads, and 64 cause %d", alone, together)
		}
	})
}

func TestPrefetchReadsWhatGetWillNeed(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		must(t, r.table.Load(ctx, records(3000)))
		r.reopen()
		tx, keys := r.begin(false), [][]byte{number(0), number(1000), number(2000)}
		tx.Prefetch(r.table, keys...)
		misses := r.Stats().Cache.Misses
		for _, key := range keys {
			must(t, errOf(tx.Get(r.table, key, nil)))
		}
		if more := r.Stats().Cache.Misses - misses; more > 0 {
			t.Errorf("Get missed %d pages", more)
		}
	})
}
