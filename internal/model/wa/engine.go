package wa

import (
	"math"

	"github.com/nandudb/nandu/engine"
)

// tablesPerJob is the most that the engine merges down at once.
const tablesPerJob = 8

// Engine is the estimate for this engine, when its merges keep up. It differs from
// the paper's in that sizes are those of pages, and every flush is written to level
// 0; the functions below give the other differences. Nothing in it is fitted.
func (t Tree) Engine() (Estimate, error) {
	if err := t.Check(); err != nil {
		return Estimate{}, err
	}
	f := t.Format()
	switch t.Options.Layout {
	case engine.Universal:
		return t.universal(simulation{
			unique: t.Keys.Unique, settles: true,
			size: func(items float64) float64 { return f.bytes(items) / float64(t.ItemBytes) },
		})
	case engine.COLA, engine.SAMT:
		return t.engineCounter(f), nil
	case engine.SingleLevel:
		e := t.flushed(f)
		e.add(step(1), t.Keys.Total()*f.itemBytes()/float64(t.Options.MemtableBytes))
		e.Shapes = []Shape{{t.everything()}}
		return e, nil
	}
	return t.engineLeveled(f), nil
}

// flushed is an estimate as far as level 0.
func (t Tree) flushed(f Format) Estimate {
	e := newEstimate()
	e.add(step(0), f.bytes(t.Keys.Unique(t.wal()))/float64(t.Options.MemtableBytes))
	return e
}

// engineLeveled is algorithm 1 for a merge that takes several neighbouring tables,
// as many as bring the level within its size. A false overlap, about half a table
// at each end, is then paid once for all of them.
func (t Tree) engineLeveled(f Format) Estimate {
	keys, e, stored := t.Keys, t.flushed(f), f.itemBytes()
	sizes, table := t.levelItems(stored), f.TableBytes/stored
	interval := t.wal() * float64(t.level0Tables())
	between := interval // two merges into the level
	for i, size := range sizes {
		written := keys.Unique(interval + keys.Inverse(size))
		if i > 0 {
			moved := keys.Unique(interval)
			job := min(max(moved*between/interval, table), tablesPerJob*table)
			between = interval * job / moved
			written += min(table, size) * max(moved/job-1, 0) // the ends of the key space overlap nothing
		}
		e.add(step(i+1), written/interval*stored/float64(t.ItemBytes))
		interval += keys.DInterval(size)
	}
	e.Shapes = t.leveled(sizes).Shapes
	return e
}

// engineCounter is algorithm 2 for a table that was just loaded. The level of the
// oldest run follows from its size in pages. If Turnovers is set, the merges are
// counted up to then and not over whole cycles.
func (t Tree) engineCounter(f Format) Estimate {
	r, memtable := float64(t.fanout()), float64(t.Options.MemtableBytes)
	all := t.Keys.Total() * f.itemBytes()
	digits, cycle := 0, 1.0
	for ; cycle*r <= math.Round(all/memtable); cycle *= r {
		digits++
	}
	if t.Options.Layout == engine.SAMT && digits == 0 { // it never merges a lone flush
		digits, cycle = 1, r
	}
	flushes := cycle
	if t.Turnovers > 0 {
		flushes = math.Ceil(t.Turnovers * t.Keys.Total() / t.wal())
	}
	run := func(flushes float64) float64 { // one flush alone is not written again
		if flushes == 1 {
			return 0
		}
		return t.Keys.Unique(flushes*t.wal()) * f.itemBytes()
	}
	e := t.flushed(f)
	for level, unit := 1, 1.0; level <= digits; level, unit = level+1, unit*r {
		arrivals := math.Floor(flushes / unit)
		written := arrivals * run(unit)
		if t.Options.Layout == engine.COLA {
			written = 0
			for digit := 1.0; digit < r; digit++ {
				written += math.Floor((arrivals-digit+r)/r) * run(digit*unit)
			}
		}
		e.add(step(level), written/(flushes*memtable))
	}
	e.add(step(digits+1), math.Floor(flushes/cycle)*all/(flushes*memtable))
	e.Shapes = t.counterShapes(t.Keys.Unique, digits)
	return e
}
