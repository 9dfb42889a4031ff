package runs

import (
	"cmp"
	"slices"

	"github.com/nandudb/nandu/scheduler"
)

// Pack merges all into the last run. It changes no page in place, so its steps are empty, and only ask whether to go on.
func (t *Tree) Pack(w *scheduler.Waiter, step func(pages int64, change func() error) error) error {
	return t.pack(w, func() error { return step(0, nil) })
}

func (t *Tree) pack(w *scheduler.Waiter, stop func() error) error {
	t.crew.Cutting.Lock(w)
	t.packs++
	t.crew.Cutting.Unlock()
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

// mergeAll follows an increment of packs, and undoes it.
func (t *Tree) mergeAll(w *scheduler.Waiter, stop func() error) error {
	c := t.crew
	defer func() {
		c.Cutting.Lock(w)
		defer c.Cutting.Unlock()
		t.packs--
		t.purgeAt.Store(0)
	}()
	if err := stop(); err != nil {
		return err
	}
	t.reclaimable.Store(false)
	oldest := c.Oldest()
	err := t.shed(w, oldest)
	if err == nil {
		err = t.rotate(w, func(s *shape) bool { return !s.memtables[0].empty() })
	}
	if err == nil {
		err = t.flushOld(w, stop)
	}
	var job *claimedJob
	for ; err == nil; err = stop() {
		var idle bool
		if job, idle = t.claimAll(w); idle {
			break
		}
		w.Sleep(pollInterval)
	}
	if job != nil {
		job.urgent = true
		err = job.run(w, stop)
	}
	if err != nil {
		t.reclaimable.Store(true)
		return err
	}
	return t.shed(w, oldest)
}

// claimAll returns the job that merges all runs, if there are any, once none is busy.
func (t *Tree) claimAll(w *scheduler.Waiter) (_ *claimedJob, idle bool) {
	t.crew.Cutting.Lock(w)
	defer t.crew.Cutting.Unlock()
	s := t.shape.Load()
	if slices.ContainsFunc(s.runs, func(r Run) bool { return r.Busy }) {
		return nil, false
	}
	if s.bytes == 0 {
		return nil, true
	}
	last := len(s.runs) - 1
	job, oldest := Whole(s.runs, 0, last), t.crew.Oldest()
	job.Level = max(1, s.runs[last].Level)
	for _, table := range s.runs[last].Tables {
		if table.Stale > 0 || s.cleared.pending(table, oldest) {
			job.Also = append(job.Also, table)
		}
	}
	return t.claim(job), true
}

// Reclaim is for a full disk. It merges each tree from which much has been deleted, and reports whether there was one.
func (c *Crew) Reclaim(w *scheduler.Waiter, stop func() error) (merged bool) {
	for _, t := range *c.trees.Load() {
		s := t.shape.Load()
		entries, stale := s.entries, s.stale
		for _, m := range s.memtables {
			entries, stale = entries+m.entries.Load(), stale+m.deletions.Load()
		}
		if c.started.Load() && t.reclaimable.Load() && (len(s.cleared) > 0 || stale > entries/64) {
			merged = t.pack(w, stop) == nil || merged
		}
	}
	return merged
}
