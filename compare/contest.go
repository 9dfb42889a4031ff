package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
)

// A contest runs rows, one after another.
type contest struct {
	engines []string // may include RocksDB and fio
	rounds  int
	common  job // what all jobs share
	shelf   *shelf
	log     io.Writer

	standings []standing // of the rows so far
}

// An entrant is one engine in one row.
type entrant struct {
	job job
	entry
}

// runRow adds the row's standing. An engine that fails is noted there and drops
// out, and the others go on.
func (c *contest) runRow(ctx context.Context, r row) {
	fmt.Fprintf(c.log, "%s\n", r.title)
	var entrants []*entrant
	for _, name := range c.engines {
		if !r.admits(name) {
			continue
		}
		e := &entrant{job: c.common, entry: entry{Engine: name}}
		e.job.Engine, e.job.Row = name, r.name
		if r.lsm() {
			e.job.Warmup, e.job.Duration = 2*e.job.Warmup, time.Duration(lsmStretch*float64(e.job.Duration))
		}
		entrants = append(entrants, e)
		c.note(ctx, &e.entry, c.prepare(ctx, e))
		if r.writes {
			defer os.RemoveAll(e.job.Dir)
		}
	}

	device := entry{Engine: fioName}
	for round := range c.rounds {
		// Each round starts with another engine, so that none always follows the same.
		for turn := range entrants {
			e := entrants[(round+turn)%len(entrants)]
			if e.Error != "" || ctx.Err() != nil {
				continue
			}
			got, err := c.takeTurn(ctx, e, round)
			c.record(ctx, r, &e.entry, got.measurement, err)
			if err == nil && got.Region.Bytes > 0 && slices.Contains(c.engines, fioName) && device.Error == "" {
				m, err := c.runFio(ctx, r, got.Region)
				c.record(ctx, r, &device, m, err)
			}
		}
	}

	var entries []entry
	for _, e := range entrants {
		entries = append(entries, e.entry)
	}
	s := newStanding(r, append(entries, device))
	if len(entrants) > 0 {
		s.MemoryBytes, s.OfferedPerSec = entrants[0].job.memoryBytes(), entrants[0].job.Rate
	}
	if len(s.Entries) > 0 {
		c.standings = append(c.standings, s)
	}
	if len(s.Entries) > 0 && r.name == randomFill {
		amplification := newStanding(amplificationRow, amplifications(entries))
		amplification.MemoryBytes = s.MemoryBytes
		c.standings = append(c.standings, amplification)
	}
}

// prepare finds the entrant its database. If the row writes, that is a copy, or
// on failure, "".
func (c *contest) prepare(ctx context.Context, e *entrant) error {
	r := e.job.row()
	if r.startsEmpty() {
		return nil
	}
	if r.name == coldLatency {
		if err := c.aimAtHalfPeak(&e.job); err != nil {
			return err
		}
	}
	loaded, err := c.shelf.loaded(ctx, e.job)
	if err != nil {
		return err
	}
	if !r.writes {
		e.job.Dir = loaded
		return nil
	}
	if e.job.Dir, err = c.shelf.scratch(e.job); err != nil {
		return err
	}
	return copyDatabase(e.job.Dir, loaded)
}

// aimAtHalfPeak sets j's rate from the row of cold lookups.
func (c *contest) aimAtHalfPeak(j *job) error {
	for _, s := range c.standings {
		if peer := s.entry(bestPeer); s.Row == coldLookups && peer != nil {
			j.Rate = max(peer.Median/2, 1)
			return nil
		}
	}
	return errors.New("the rate comes from the best Go peer's cold lookups, and there are none")
}

func (c *contest) takeTurn(ctx context.Context, e *entrant, round int) (got answer, err error) {
	j := e.job
	j.Seed += uint64(round) << 32
	j.Check = j.Check && round == c.rounds-1
	if j.row().startsEmpty() {
		if j.Dir, err = c.shelf.scratch(j); err != nil {
			return got, err
		}
		defer os.RemoveAll(j.Dir)
	}
	if got, err = j.run(ctx); err == nil && j.Row == randomFill {
		err = c.shelf.keep(j)
	}
	e.job.Threads = got.threads // the first round's search serves for the rest
	return got, err
}

func (c *contest) runFio(ctx context.Context, r row, region baseline.Region) (measurement, error) {
	if r.name == fullScan {
		got, err := baseline.FioSequentialRead(ctx, region, c.common.Duration)
		return measurement{Value: got.BytesPerSec / (1 << 20)}, err
	}
	got, err := baseline.FioRandomRead(ctx, region, runtime.GOMAXPROCS(0), c.common.Duration)
	return measurement{Value: got.IOPS, BytesReadPerOp: bench.Ratio(got.BytesPerSec, got.IOPS)}, err
}

func (c *contest) record(ctx context.Context, r row, e *entry, m measurement, err error) {
	if c.note(ctx, e, err); err == nil {
		e.Rounds = append(e.Rounds, m)
		fmt.Fprintf(c.log, "  %-8s %11s %s\n", e.Engine, units.Number(m.Value), r.unit)
	}
}

// note marks e as failed by err, unless that is nil or comes of an interrupt.
func (c *contest) note(ctx context.Context, e *entry, err error) {
	if err != nil && ctx.Err() == nil {
		e.Error = err.Error()
		fmt.Fprintf(c.log, "  %s failed: %v\n", e.Engine, err)
	}
}
