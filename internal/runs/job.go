package runs

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// A claimedJob is a Job whose runs are busy. Nothing else changes their tables, so it reads them outside the gate.
type claimedJob struct {
	tree   *Tree
	upper  []claimedInput
	target Run // as it was
	older  []Run
	also   sorted.Tables
	level  int
	format Format
	held   bool // it is a step of a full merge, which is urgent and keeps the runs busy

	failed atomic.Pointer[error]
}

type claimedInput struct {
	id     uint64
	level  int
	tables sorted.Tables
}

// claim needs Host.Cutting.
func (t *Tree) claim(job *Job) *claimedJob {
	runs := t.shape.Load().runs
	j := &claimedJob{tree: t, target: runs[job.Target], older: runs[job.Target+1:], also: job.Also, format: t.policy.Format(runs, job.Target)}
	j.level = cmp.Or(job.Level, j.target.Level)
	for _, in := range job.Upper {
		j.upper = append(j.upper, claimedInput{runs[in.Run].id, runs[in.Run].Level, in.Tables})
	}
	t.changeLocked(func(s *shape) { j.setBusy(s, true) })
	return j
}

func (j *claimedJob) setBusy(s *shape, busy bool) {
	for _, in := range j.upper {
		s.run(in.id).Busy = busy
	}
	s.run(j.target.id).Busy = busy
}

// bottom reports whether no run below the target has keys in a range. Since keys only move down, that stays so.
func (j *claimedJob) bottom(r keys.Range) bool {
	return !slices.ContainsFunc(j.older, func(run Run) bool { return len(run.Tables.Overlapping(r)) > 0 })
}

func (j *claimedJob) pressure() float64 {
	if j.held {
		return hopelessPressure
	}
	return j.tree.pressure()
}

// run carries out the job, and frees its runs. Only the caller's task or goroutine calls stop.
func (j *claimedJob) run(w *scheduler.Waiter, stop func() error) error {
	t := j.tree
	moved, isMove := j.movable()
	var err error
	if !isMove {
		err = j.mergeShifts(w, j.divide(), stop)
	}
	var spent sorted.Tables
	t.change(w, func(s *shape) {
		if j.setBusy(s, j.held); err != nil {
			return
		}
		target := s.run(j.target.id)
		target.Level = max(target.Level, j.level)
		for _, in := range j.upper {
			r := s.run(in.id)
			left := slices.DeleteFunc(slices.Clone(in.tables), func(table *sorted.Table) bool { return r.Tables.Around(table.First) != table })
			spent = append(spent, left...)
			if r.replace(left, nil); len(r.Tables) == 0 {
				target.Weight, r.Weight = target.Weight+r.Weight, 0
			}
		}
		if isMove {
			target.replace(nil, moved)
			spent = nil
		}
	})
	t.crew.unsaved.Store(true)
	return cmp.Or(err, t.free(w, spent))
}

// breadth returns the least size of a shift, and how many may be merged at once. Each is
// on the disk twice until it ends, and the space that is kept free is for one part at a time.
func (j *claimedJob) breadth(parts []part) (leastBytes int64, hands int) {
	c := j.tree.crew
	var all, largest, upper int64
	for _, p := range parts {
		all, largest = all+p.bytes, max(largest, p.bytes)
	}
	for _, in := range j.upper {
		upper += in.tables.Bytes()
	}
	hands = c.mostPlaces()
	leastBytes = min(max(all/int64(4*hands), minShiftBytes), maxShiftBytes)
	if spare := c.SpareBytes() - upper; spare < min(all, int64(hands)*(leastBytes+largest)) {
		return 0, int(min(1+max(0, spare)/max(1, largest), int64(hands)))
	}
	return leastBytes, hands
}

// mergeShifts shares the work between the caller and some tasks.
func (j *claimedJob) mergeShifts(w *scheduler.Waiter, parts []part, stop func() error) error {
	c := j.tree.crew
	leastBytes, hands := j.breadth(parts)
	shifts := shifts(parts, leastBytes)
	hands = max(1, min(len(shifts), hands))
	var next, ended atomic.Int64
	var allEnded wait.Watermark
	failure := func() error {
		if err := j.failed.Load(); err != nil {
			return *err
		}
		return j.tree.interrupted()
	}
	work := func(w *scheduler.Waiter, stop func() error) {
		for more := int(next.Load()) < len(shifts); more; {
			c.takePlace(w, j.pressure)
			i := int(next.Add(1)) - 1
			if more = i < len(shifts); more {
				if err := j.mergeShift(w, shifts[i], stop); err != nil {
					j.failed.CompareAndSwap(nil, &err)
					more = false
				}
			}
			c.leavePlace()
			more = more && int(next.Load()) < len(shifts)
		}
		allEnded.Raise(uint64(ended.Add(1)))
	}
	for range hands - 1 {
		c.Scheduler.Background(func(w *scheduler.Waiter) { work(w, failure) })
	}
	work(w, func() error { return cmp.Or(failure(), stop()) })
	_ = allEnded.Wait(w, uint64(hands)) // this mark never fails
	if err := j.failed.Load(); err != nil {
		return *err
	}
	return nil
}

// mergeShift merges some parts, and puts the result in place of their tables of the target.
func (j *claimedJob) mergeShift(w *scheduler.Waiter, parts []part, stop func() error) error {
	t := j.tree
	r := t.newRewriter(w, j.level, j.format, stop)
	defer r.release()
	r.pause = func(w *scheduler.Waiter, worked time.Duration) { t.crew.giveWay(w, j.pressure(), worked) }
	next := takeSources()
	defer func() { next.release() }()

	// Each part's first reads are in flight while the one before is merged.
	err := cmp.Or(stop(), j.open(w, next, parts[0]))
	var replaced, spent sorted.Tables
	for i := 0; i < len(parts) && err == nil; i++ {
		if r.sources, next = next, r.sources; i+1 < len(parts) {
			err = j.open(w, next, parts[i+1])
		}
		if err == nil {
			err = r.copy(w, parts[i].bytes, j.bottom(parts[i].Range))
			j.count(r.sources)
		}
		replaced = append(replaced, parts[i].target...)
		// With several upper runs, a table that went early might lay bare an older one.
		if len(j.upper) == 1 {
			for _, table := range j.upper[0].tables.Overlapping(parts[i].Range) {
				if table.Within(parts[i].Range) {
					spent = append(spent, table)
				}
			}
		}
	}
	tables, err := r.finish(w, err)
	if err != nil {
		return err
	}
	t.change(w, func(s *shape) {
		if s.run(j.target.id).replace(replaced, tables); len(spent) > 0 {
			s.run(j.upper[0].id).replace(spent, nil)
		}
	})
	return t.free(w, append(replaced, spent...))
}

// open starts a merge of a part's inputs: the upper runs, and then the target.
func (j *claimedJob) open(w *scheduler.Waiter, src *sources, p part) error {
	const mostAheadBytes = 1 << 20
	c := j.tree.crew
	window := max(1, min(mostAheadBytes/c.Pool.PageBytes(), c.Pool.Frames()/32/c.mostPlaces()))
	ahead := func(window int) sorted.Ahead { return sorted.Ahead{Least: window, Most: window, Once: true} }
	src.start(p.Range, false)
	for _, in := range j.upper {
		if err := src.addTables(w, j.tree, in.tables, ahead(max(1, window/min(4, len(j.upper))))); err != nil {
			return err
		}
	}
	return src.addTables(w, j.tree, p.target, ahead(window))
}

func (j *claimedJob) count(src *sources) {
	for i, c := range src.tables[:src.tablesUsed] {
		level := j.target.Level
		if i < len(j.upper) {
			level = j.upper[i].level
		}
		j.tree.traffic[min(level, layout.MaxLevels-1)].read.Add(uint64(c.Blocks * j.tree.crew.Pool.PageBytes()))
	}
}

// free frees tables that the shape no longer has.
func (t *Tree) free(w *scheduler.Waiter, tables sorted.Tables) error {
	if len(tables) == 0 {
		return nil
	}
	t.crew.unsaved.Store(true)
	t.crew.gate.drain(w)
	defer t.crew.OnFree()
	for _, table := range tables {
		if err := table.Free(w, t.crew.Pool); err != nil {
			return err
		}
	}
	return nil
}
