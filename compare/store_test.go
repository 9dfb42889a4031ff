package main

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/tpcc"
)

// onEveryStore fills a database of each engine, reopens it as a trial does, and tests it.
func onEveryStore(t *testing.T, cfg storeConfig, fill func(store) error, test func(*testing.T, store)) {
	for _, c := range contenders {
		t.Run(c.name, func(t *testing.T) {
			cfg.dir, cfg.memoryBytes, cfg.filling = t.TempDir(), 16<<20, true
			s, err := c.open(cfg)
			must(t, err)
			must(t, fill(s), s.settle(t.Context()), s.close())
			cfg.filling = false
			s, err = c.open(cfg)
			must(t, err)
			defer func() { must(t, s.close()) }()
			s.expect(writers)
			test(t, s)
		})
	}
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

const writers, writesEach = 4, 10

func concurrently(t *testing.T, write func() error) {
	var group sync.WaitGroup
	for range writers {
		group.Go(func() {
			for range writesEach {
				if err := write(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
}

func TestEveryStoreKeepsRecordsAndLosesNoUpdate(t *testing.T) {
	const filled, keys = batchRecords + 5, batchRecords + 300
	fill := func(s store) error { return s.fill(t.Context(), workload.Records(0, filled)) }
	onEveryStore(t, storeConfig{}, fill, func(t *testing.T, s store) {
		var b workload.Buffer
		must(t, inBatches(t.Context(), nil, workload.Records(filled, keys), s.putSorted), s.put(b.Key(7), b.Value(7, 100)))
		concurrently(t, func() error {
			var b workload.Buffer
			return s.modify(b.Key(7), func(old []byte) ([]byte, error) {
				version, err := workload.Verify(7, old)
				return b.Value(7, version+1), err
			})
		})
		value, err := s.get(b.Key(7), nil)
		must(t, err)
		if version, err := workload.Verify(7, value); version != 100+writers*writesEach || err != nil {
			t.Errorf("version %d, %v; want %d", version, err, 100+writers*writesEach)
		}
		for _, bounds := range [][2]uint64{{0, keys}, {200, 300}} {
			scan := scanner{next: bounds[0]}
			must(t, s.scan(scan.start.Key(bounds[0]), scan.end.Key(bounds[1]), scan.visit))
			must(t, scan.endedAt(bounds[1]))
		}
	})
}

func TestEveryStoreRunsTransactionsAsTPCCNeeds(t *testing.T) {
	const letters, counters tpcc.Table = 1, 2
	ctx, home := t.Context(), []int{1}
	fill := func(s store) error {
		rows := func(keys string) func(func(key, value []byte) bool) {
			return func(yield func(key, value []byte) bool) {
				for i := 0; i < len(keys) && yield([]byte{keys[i]}, []byte{0}); i++ {
				}
			}
		}
		return errors.Join(s.Load(ctx, letters, rows("abcd")), s.Load(ctx, counters, rows("b")))
	}
	for _, cold := range []bool{false, true} {
		onEveryStore(t, storeConfig{warehouses: 1, cold: cold}, fill, func(t *testing.T, s store) {
			concurrently(t, func() error {
				return s.Update(ctx, home, func(tx tpcc.Tx) error {
					count, err := tx.Get(counters, []byte("b"), nil)
					if err != nil {
						return err
					}
					count[0]++
					defer clear(count) // the store must have copied it
					return tx.Put(counters, []byte("b"), count)
				})
			})
			must(t, s.Update(ctx, home, func(tx tpcc.Tx) error {
				return errors.Join(tx.Delete(letters, []byte("b")), tx.Put(letters, []byte("bb"), nil))
			}))
			regret := errors.New("regret")
			err := s.Update(ctx, home, func(tx tpcc.Tx) error { return errors.Join(tx.Delete(letters, []byte("c")), regret) })
			if !errors.Is(err, regret) {
				t.Errorf("a failed transaction gave %v", err)
			}

			must(t, s.View(ctx, home, func(tx tpcc.Tx) error {
				if count, err := tx.Get(counters, []byte("b"), nil); !slices.Equal(count, []byte{writers * writesEach}) {
					t.Errorf("the count is %v, %v", count, err)
				}
				if _, err := tx.Get(letters, []byte("b"), nil); !errors.Is(err, tpcc.ErrNotFound) {
					t.Errorf("a deleted row gave %v", err)
				}
				var seen []string
				err := tx.Scan(letters, []byte("a"), []byte("d"), func(key, _ []byte) bool {
					seen = append(seen, string(key))
					return true
				})
				if !slices.Equal(seen, []string{"a", "bb", "c"}) {
					t.Errorf("the scan showed %q", seen)
				}
				return err
			}))
		})
	}
}
