package ycsb

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// Records are numbered in the order of their insertion, the loaded ones first. The
// loaded keys are the multiples of a gap, and later records fall in the gaps.

func (w *Workload) gap() uint64 {
	if w.Ordered {
		return 1
	}
	return 1 << 63 / w.Records
}

// key returns the key of a record, as a number.
func (w *Workload) key(record uint64) uint64 {
	if w.Ordered {
		return record
	}
	return workload.Shuffle(record%w.Records, w.Records)*w.gap() + record/w.Records
}

// Source returns the records to load.
func (w Workload) Source() workload.Source {
	name := fmt.Sprintf("%v YCSB records of %d + %d bytes", units.Count(w.Records), workload.KeyBytes, w.ValueBytes)
	if w.Ordered {
		name += " with consecutive keys"
	}
	return workload.Source{
		Name: name, Count: w.Records, RecordBytes: w.RecordBytes(),
		Sorted: w.records(0, w.Records, func(n uint64) uint64 { return n }),
		Shuffled: func(first, end uint64) iter.Seq2[[]byte, []byte] {
			return w.records(first, end, func(n uint64) uint64 { return workload.Shuffle(n, w.Records) })
		},
	}
}

// records yields loaded records, given their positions in key order.
func (w *Workload) records(first, end uint64, position func(uint64) uint64) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		key, value := make([]byte, workload.KeyBytes), make([]byte, w.ValueBytes)
		for n := first; n < end; n++ {
			number := position(n) * w.gap()
			binary.BigEndian.PutUint64(key, number)
			if !yield(key, workload.FillValue(value, number, 0)) {
				return
			}
		}
	}
}

// A scanCheck follows one scan from a key that exists.
type scanCheck struct {
	w          *Workload
	gap        uint64
	lowest     uint64 // that the next key may be
	nextLoaded uint64 // the key that must not be passed over
	left       uint64 // records to go
	err        error
}

func (w *Workload) checkScan(start, length uint64) scanCheck {
	return scanCheck{w: w, gap: w.gap(), lowest: start, nextLoaded: start, left: length}
}

func (s *scanCheck) visit(key, value []byte) bool {
	if len(key) != workload.KeyBytes {
		s.err = fmt.Errorf("a scan showed the key %x, which was never written", key)
		return false
	}
	switch number := binary.BigEndian.Uint64(key); {
	case number < s.lowest:
		s.err = fmt.Errorf("a scan showed the key %x out of order", key)
	case number > s.nextLoaded && s.loadedAreLeft():
		s.err = fmt.Errorf("a scan passed over the key %016x", s.nextLoaded)
	default:
		s.lowest, s.nextLoaded = number+1, (number/s.gap+1)*s.gap
		_, s.err = workload.VerifyValue(number, value, s.w.ValueBytes)
	}
	s.left--
	return s.err == nil && s.left > 0
}

func (s *scanCheck) loadedAreLeft() bool { return s.nextLoaded < s.w.Records*s.gap }

// verdict is for when the scan has ended.
func (s *scanCheck) verdict() error {
	if s.err == nil && s.left > 0 && s.loadedAreLeft() {
		return fmt.Errorf("a scan ended before the key %016x", s.nextLoaded)
	}
	return s.err
}

// VerifyAll scans the whole store, which must have every loaded record.
func (w Workload) VerifyAll(store Store) error {
	check := w.checkScan(0, 1<<63)
	if err := store.Scan(make([]byte, workload.KeyBytes), check.visit); err != nil {
		return err
	}
	return check.verdict()
}
