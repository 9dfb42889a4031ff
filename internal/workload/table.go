package workload

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
)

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

// AbsentLookups makes clients that ask for a key between two records, and check that it is not found.
func AbsentLookups(table *engine.Table, keys *Distribution) func(int, *rand.Rand) bench.Op {
	return func(_ int, rng *rand.Rand) bench.Op {
		b := new(Buffer)
		return func(task *engine.Task) (_ int, err error) {
			key := b.AbsentKey(keys.Next(rng))
			if task != nil {
				_, err = task.Get(table, key, b.Room())
			} else {
				_, err = table.Get(key, b.Room())
			}
			if errors.Is(err, engine.ErrNotFound) {
				return 0, nil
			}
			if err == nil {
				err = errors.New("it was found, but never written")
			}
			return 0, fmt.Errorf("look up the absent key %x: %w", key, err)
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
