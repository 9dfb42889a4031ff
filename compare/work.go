package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/tpcc"
)

const scanRecords = 100

func (t *trial) lookups(ctx context.Context) (measurement, error) {
	return t.repeat(ctx, func(_ int, rng *rand.Rand) func() error {
		b := new(workload.Buffer)
		return func() error {
			i := rng.Uint64N(t.Keys)
			value, err := t.store.get(b.Key(i), b.Room())
			if err == nil {
				_, err = workload.Verify(i, value)
			}
			return err
		}
	})
}

func (t *trial) commits(ctx context.Context) (measurement, error) {
	return t.repeat(ctx, func(_ int, rng *rand.Rand) func() error {
		b := new(workload.Buffer)
		return func() error {
			i := rng.Uint64N(t.Keys)
			return t.store.put(b.Key(i), b.Value(i, rng.Uint64()))
		}
	})
}

func (t *trial) modifications(ctx context.Context) (measurement, error) {
	return t.repeat(ctx, func(_ int, rng *rand.Rand) func() error {
		b := new(workload.Buffer)
		var i uint64
		increment := func(old []byte) ([]byte, error) {
			version, err := workload.Verify(i, old)
			return b.Value(i, version+1), err
		}
		return func() error {
			i = rng.Uint64N(t.Keys)
			return t.store.modify(b.Key(i), increment)
		}
	})
}

// A scanner checks each record that a scan shows.
type scanner struct {
	start, end workload.Buffer
	next       uint64
	err        error
}

func (s *scanner) visit(key, value []byte) bool {
	_, s.err = workload.VerifyRecord(s.next, key, value)
	s.next++
	return s.err == nil
}

// endedAt fails unless the scan showed every record up to end.
func (s *scanner) endedAt(end uint64) error {
	if s.err == nil && s.next != end {
		return fmt.Errorf("a scan ended at record %d, not %d", s.next, end)
	}
	return s.err
}

func (t *trial) shortScans(ctx context.Context) (measurement, error) {
	return t.repeat(ctx, func(_ int, rng *rand.Rand) func() error {
		s := new(scanner)
		visit := s.visit
		return func() error {
			s.next = rng.Uint64N(t.Keys - scanRecords + 1)
			end := s.next + scanRecords
			if err := t.store.scan(s.start.Key(s.next), s.end.Key(end), visit); err != nil {
				return err
			}
			return s.endedAt(end)
		}
	})
}

// fullScan reads from the first record to the last, or until the time is up. Its
// bytes are those of keys and values, whatever the engine stores beside them.
func (t *trial) fullScan(context.Context) (measurement, error) {
	m, err := once(func() (uint64, error) {
		var s scanner
		var timeUp bool
		deadline := time.Now().Add(t.Duration)
		err := t.store.scan(s.start.Key(0), s.end.Key(t.Keys), func(key, value []byte) bool {
			timeUp = s.next%4096 == 4095 && time.Now().After(deadline)
			return s.visit(key, value) && !timeUp
		})
		if timeUp {
			return s.next, cmp.Or(err, s.err)
		}
		return s.next, cmp.Or(err, s.endedAt(t.Keys))
	})
	m.Value *= float64(workload.RecordBytes) / (1 << 20)
	return m, err
}

func (t *trial) sortedLoad(ctx context.Context) (measurement, error) {
	keys := t.loadKeys()
	m, err := once(func() (uint64, error) {
		return keys, inBatches(ctx, nil, workload.Records(0, keys), t.store.putSorted)
	})
	if err != nil {
		return m, err
	}
	var s scanner
	err = t.store.scan(s.start.Key(0), s.end.Key(keys), s.visit)
	return m, cmp.Or(err, s.endedAt(keys))
}

// once times one pass over some records, on one goroutine.
func once(pass func() (records uint64, err error)) (measurement, error) {
	start, cpu, read := time.Now(), bench.CPUTime(), deviceBytesRead()
	count, err := pass()
	records := float64(count)
	return measurement{
		Value:          bench.Ratio(records, time.Since(start).Seconds()),
		threads:        threads{1, runtime.GOMAXPROCS(0)},
		BytesReadPerOp: bench.Ratio(float64(deviceBytesRead()-read), records),
		CPUMicrosPerOp: bench.Ratio(float64((bench.CPUTime() - cpu).Microseconds()), records),
	}, err
}

func (t *trial) tpcc(ctx context.Context) (measurement, error) {
	w, err := tpcc.Open(ctx, t.store)
	if err != nil {
		return measurement{}, err
	}
	m, err := t.repeat(ctx, func(id int, rng *rand.Rand) func() error {
		var session tpcc.Session = t.store
		if s, ok := t.store.(*nanduStore); ok {
			session = s.Session()
		}
		// Terminals roam, or a few of them would touch only a few warehouses, and
		// the search would reward an engine for shrinking the data.
		terminal := w.Terminal(session, tpcc.TerminalOptions{Number: id, Roam: true, Seed: rng.Uint64()})
		return func() error {
			_, err := terminal.Run(ctx)
			return err
		}
	})
	if err != nil || !t.Check {
		return m, err
	}
	violations, err := w.Check(ctx)
	for _, v := range violations {
		err = errors.Join(err, errors.New(v.String()))
	}
	return m, err
}
