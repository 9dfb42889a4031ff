package main

import (
	"context"
	"iter"

	"github.com/nandudb/nandu/tpcc"
)

// A store is an engine with one open database, which holds either the records or
// the TPC-C tables. Every write is durable when it returns. Methods are safe for
// concurrent use, and keep no slice that they are given.
type store interface {
	tpcc.Store

	// get appends a record's value to dst.
	get(key, dst []byte) ([]byte, error)
	put(key, value []byte) error
	// modify replaces a value with a function of it, atomically. The function may
	// be called more than once.
	modify(key []byte, change func(old []byte) ([]byte, error)) error
	// scan shows visit the records with start <= key < end (if not nil), until it returns false.
	scan(start, end []byte, visit func(key, value []byte) bool) error
	// putSorted writes ascending records in one transaction.
	putSorted(batch []record) error

	// fill is Load for the records: the engine's quickest way in, which is not measured.
	fill(ctx context.Context, sorted iter.Seq2[[]byte, []byte]) error
	// settle leaves what fill and Load wrote durable, and in its best shape for reading.
	settle(ctx context.Context) error
	// expect tells the store how many goroutines are about to use it.
	expect(clients int)
	close() error
}

// storeConfig is what a trial tells a store about itself.
type storeConfig struct {
	dir         string
	memoryBytes int64
	warehouses  int       // zero if the database holds the records
	cold        bool      // most reads will miss
	filling     bool      // it is being loaded, and only settle or quiesce has to sync
	shape       *lsmShape // on the LSM rows
	blindWrites bool      // no transaction both reads and writes
}

// A contender is an engine that runs in this program.
type contender struct {
	name, title string
	module      string
	open        func(storeConfig) (store, error)
	// cachedSuffix ends the names of the files that it reads through the kernel's
	// page cache. It is empty for an engine that uses direct I/O.
	cachedSuffix string
}

var contenders = []contender{
	{nanduName, "Nandu", "", openNandu, ""},
	{"bbolt", "bbolt", "go.etcd.io/bbolt", openBolt, boltFile},
	{pebbleName, "Pebble", "github.com/cockroachdb/pebble/v2", openPebble, ".sst"},
	{"badger", "Badger", "github.com/dgraph-io/badger/v4", openBadger, ".sst"},
}

const (
	nanduName   = "nandu"
	pebbleName  = "pebble"
	rocksdbName = "rocksdb"
	fioName     = "fio"
)

func findContender(name string) (contender, bool) {
	for _, c := range contenders {
		if c.name == name {
			return c, true
		}
	}
	return contender{}, false
}

type record struct{ key, value []byte }

// batchRecords is the size of a loading transaction.
const batchRecords = 10_000

// inBatches hands records to commit in batches, each key after prefix. The memory
// of a batch is reused for the next.
func inBatches(ctx context.Context, prefix []byte, records iter.Seq2[[]byte, []byte], commit func([]record) error) error {
	var batch []record
	var arena []byte
	for key, value := range records {
		start := len(arena)
		arena = append(append(append(arena, prefix...), key...), value...)
		split := len(arena) - len(value)
		if batch = append(batch, record{arena[start:split], arena[split:]}); len(batch) < batchRecords {
			continue
		}
		if err := commit(batch); err != nil {
			return err
		}
		if batch, arena = batch[:0], arena[:0]; ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if len(batch) == 0 {
		return nil
	}
	return commit(batch)
}

// inTable appends a key in the form that a store with one key space gives it.
func inTable(dst []byte, t tpcc.Table, key []byte) []byte {
	return append(append(dst, byte(t)), key...)
}

// memtableBytes is an LSM engine's share of its memory for each memtable.
func memtableBytes(memoryBytes int64) int64 { return min(max(memoryBytes/4, 8<<20), 64<<20) }
