package workload

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
)

// TableName is the table that holds the records.
const TableName = "records"

// Dataset is a table of keys records.
func Dataset(keys uint64, layout engine.Layout) bench.Dataset {
	const recordsPerStep = 1 << 12
	return bench.Dataset{
		Name:      fmt.Sprintf("%v records of %d + %d bytes", units.Count(keys), KeyBytes, ValueBytes),
		DiskBytes: int64(keys) * RecordBytes / 5 * 6,
		Steps:     int64(keys),
		Load: func(ctx context.Context, db *engine.DB, progress *bench.Progress) error {
			table, err := db.Table(TableName, &engine.TableOptions{Layout: layout})
			if err != nil {
				return err
			}
			return table.Load(ctx, func(yield func(key, value []byte) bool) {
				loaded := 0
				for key, value := range Records(0, keys) {
					if !yield(key, value) {
						return
					}
					if loaded++; loaded%recordsPerStep == 0 {
						progress.Add(recordsPerStep)
					}
				}
			})
		},
	}
}

// Lookups makes clients that read a record and check it.
func Lookups(table *engine.Table, keys *Distribution) func(int, *rand.Rand) bench.Op {
	return func(_ int, rng *rand.Rand) bench.Op {
		b := new(Buffer)
		return func(task *engine.Task) (_ int, err error) {
			i := keys.Next(rng)
			var value []byte
			if task != nil {
				value, err = task.Get(table, b.Key(i), b.Room())
			} else {
				value, err = table.Get(b.Key(i), b.Room())
			}
			if err != nil {
				return 0, fmt.Errorf("look up record %d: %w", i, err)
			}
			_, err = Verify(i, value)
			return 0, err
		}
	}
}

// Overwrites makes clients that commit a new version of one record.
func Overwrites(table *engine.Table, keys *Distribution) func(int, *rand.Rand) bench.Op {
	return func(_ int, rng *rand.Rand) bench.Op {
		b := new(Buffer)
		return func(task *engine.Task) (int, error) {
			i := keys.Next(rng)
			if task != nil {
				return 0, task.Put(table, b.Key(i), b.Value(i, rng.Uint64()))
			}
			return 0, table.Put(b.Key(i), b.Value(i, rng.Uint64()))
		}
	}
}

// VerifyTable checks that tx sees exactly the first keys records, and returns the
// sum of their versions, by which two states of the table can be told apart.
func VerifyTable(tx *engine.Tx, table *engine.Table, keys uint64) (versionSum uint64, err error) {
	var seen uint64
	for key, value := range tx.Scan(table, engine.Range{}) {
		version, err := VerifyRecord(seen, key, value)
		if err != nil {
			return 0, err
		}
		versionSum += version
		seen++
	}
	if err := tx.Err(); err != nil {
		return 0, err
	}
	if seen != keys {
		return 0, fmt.Errorf("a scan showed %d records, not %d", seen, keys)
	}
	return versionSum, nil
}
