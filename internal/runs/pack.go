package runs

import (
	"cmp"
	"slices"
	"time"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// Pack merges all into the last run. It changes no page in place, so its steps are empty, and only ask whether to go on.
func (t *Tree) Pack(w *scheduler.Waiter, step func(pages int64, change func() error) error) error {
	return t.pack(w, func() error { return step(0, nil) })
}

func (t *Tree) pack(w *scheduler.Waiter, stop func() error) error {
	t.jobs.Add(1) // which Drop waits for
	defer t.jobs.Add(-1)
	defer t.wake(t.tender)
	err := t.mergeAll(w, func() error { return cmp.Or(t.interrupted(), stop()) })
	if err == nil {
		t.failure.Store(nil)
	} else if t.stopped.Load() { // it has been dropped
		return stop()
	}
	return err
}

// mergeAll drops all that no snapshot sees, and leaves the rest of what the tree holds now in its last run.
func (t *Tree) mergeAll(w *scheduler.Waiter, stop func() error) error {
	if err := stop(); err != nil {
		return err
	}
	oldest := t.crew.Oldest()
	err := t.shed(w, oldest)
	if err == nil {
		err = t.rotate(w, func(s *shape) bool { return !s.memtables[0].empty() })
	}
	if err == nil {
		err = t.flushOld(w, stop)
	}
	var held []uint64
	if err == nil {
		held, err = t.holdRuns(w, stop)
	}
	for len(held) > 0 && err == nil {
		job, released := t.nextStep(w, held, oldest)
		if job != nil {
			job.held = true
			err = job.run(w, stop)
		}
		t.release(w, held[:released])
		held = held[released:]
	}
	if t.release(w, held); err != nil {
		return err
	}
	t.reclaimedUpTo.Store(oldest)
	return t.shed(w, oldest)
}

// holdRuns waits for the jobs under way, and makes every run busy.
func (t *Tree) holdRuns(w *scheduler.Waiter, stop func() error) (held []uint64, err error) {
	t.holders.Add(1)
	defer t.holders.Add(-1)
	for idle := false; !idle && err == nil; {
		t.crew.Cutting.Lock(w)
		if idle = !slices.ContainsFunc(t.shape.Load().runs, isBusy); idle {
			t.changeLocked(func(s *shape) {
				for i := range s.runs {
					s.runs[i].Busy, held = true, append(held, s.runs[i].id)
				}
			})
		}
		if t.crew.Cutting.Unlock(); !idle {
			w.Sleep(pollInterval)
			err = stop()
		}
	}
	return held, err
}

// release gives runs back to the policy.
func (t *Tree) release(w *scheduler.Waiter, ids []uint64) {
	if len(ids) == 0 {
		return
	}
	t.change(w, func(s *shape) {
		for _, id := range ids {
			s.run(id).Busy = false
		}
	})
	t.wake(t.tender)
}

// nextStep returns a job that moves down what the first held runs have, or nil, and how many are done with after it.
// It goes from the top, by steps that fit the space that is kept free, and so it soon leaves the upper runs to new flushes.
func (t *Tree) nextStep(w *scheduler.Waiter, held []uint64, oldest layout.Seq) (_ *claimedJob, released int) {
	t.crew.Cutting.Lock(w)
	defer t.crew.Cutting.Unlock()
	s := t.shape.Load()
	first := s.indexOf(held[0])
	last, target, bytes := first+len(held)-1, first, int64(0)
	for target < last && bytes+s.runs[target].Bytes <= s.backlog.UpperBytes {
		bytes += s.runs[target].Bytes
		target++
	}
	job, released := Whole(s.runs, first, target), target-first
	switch top := s.runs[first]; {
	case first == last:
		job.Also = s.cleared.among(top.Tables, oldest, clearing.mayHide)
		for _, table := range top.Tables {
			// A flush keeps even the deletions up to its floor.
			if table.Stale > 0 && (table.Floor < oldest || table.Newest <= oldest) {
				job.Also = append(job.Also, table)
			}
		}
		released = 1
	case target == first:
		stepBytes := partTables * s.tableBytes
		stepBytes = max(stepBytes, min(stepBytes*4*int64(t.crew.mostPlaces()), t.crew.SpareBytes()/2))
		n := 0
		for ; n < len(top.Tables) && bytes < stepBytes; n++ {
			bytes += top.Tables[n].Bytes
		}
		job = &Job{Upper: []Input{{first, top.Tables[:n]}}, Target: first + 1}
	}
	if bytes == 0 && len(job.Also) == 0 {
		return nil, released
	}
	job.Level = max(1, s.runs[job.Target].Level)
	return t.claim(job), released
}

// Reclaim is for a full disk. It lets the work under way go on for a moment, and
// merges each tree that would shrink by that. It reports whether there are any trees.
func (c *Crew) Reclaim(w *scheduler.Waiter, stop func() error) bool {
	const quickBytes, patience = 1 << 30, time.Second
	trees, began := *c.trees.Load(), time.Now()
	for _, t := range trees {
		for t.working() && time.Since(began) < patience && stop() == nil {
			w.Sleep(pollInterval)
		}
		s := t.shape.Load()
		bytes, entries, stale := s.census()
		worthwhile := len(s.cleared.list) > 0 || stale > entries/64 || stale > 0 && bytes < quickBytes
		if done := t.reclaimedUpTo.Load(); c.started.Load() && worthwhile && t.lastDeletion.Load() > done && c.Oldest() > done {
			_ = t.pack(w, stop) // if it fails, so will the reservation
		}
	}
	return len(trees) > 0
}
