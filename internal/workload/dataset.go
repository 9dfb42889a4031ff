package workload

import (
	"context"
	"fmt"
	"iter"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
)

// TableName is the table that holds the records.
const TableName = "records"

// A Source is a set of records, in the two orders in which it can be loaded.
type Source struct {
	Name        string
	Count       uint64
	RecordBytes int
	Sorted      iter.Seq2[[]byte, []byte]
	Shuffled    func(first, end uint64) iter.Seq2[[]byte, []byte]
}

// NewSource returns the first keys of this package's records.
func NewSource(keys uint64) Source {
	return Source{
		Name:  fmt.Sprintf("%v records of %d + %d bytes", units.Count(keys), KeyBytes, ValueBytes),
		Count: keys, RecordBytes: RecordBytes, Sorted: Records(0, keys),
		Shuffled: func(first, end uint64) iter.Seq2[[]byte, []byte] {
			return func(yield func(key, value []byte) bool) {
				var b Buffer
				for n := first; n < end; n++ {
					if i := Shuffle(n, keys); !yield(b.Key(i), b.Value(i, 0)) {
						return
					}
				}
			}
		},
	}
}

// Dataset is a table of the source's records. Loaded in order, it is one sorted
// run or a tree of full pages. Shuffled, it has the shape that use would give it.
func (s Source) Dataset(opts engine.TableOptions, shuffled bool) bench.Dataset {
	data := bench.Dataset{
		Name:      bench.InLayout(s.Name, opts),
		DiskBytes: int64(s.Count) * int64(s.RecordBytes) / 5 * 6,
		Steps:     int64(s.Count),
		Load: func(ctx context.Context, db *engine.DB, progress *bench.Progress) error {
			table, err := db.Table(TableName, &opts)
			switch {
			case err != nil:
				return err
			case shuffled:
				return s.Fill().Into(ctx, db, table, progress)
			}
			return table.Load(ctx, counted(s.Sorted, progress))
		},
	}
	if shuffled {
		data.Name += ", written in random order"
		data.DiskBytes *= 2 // half-full pages, or a merge's output beside its input
	}
	return data
}

// Fill writes the records in random order.
func (s Source) Fill() Fill { return NewFill(s.Count, s.RecordBytes, s.Shuffled) }

func counted(records iter.Seq2[[]byte, []byte], progress *bench.Progress) iter.Seq2[[]byte, []byte] {
	const recordsPerStep = 1 << 12
	return func(yield func(key, value []byte) bool) {
		loaded := 0
		for key, value := range records {
			if !yield(key, value) {
				return
			}
			if loaded++; loaded%recordsPerStep == 0 {
				progress.Add(recordsPerStep)
			}
		}
	}
}
