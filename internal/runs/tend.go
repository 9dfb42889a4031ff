package runs

import (
	"slices"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// wake kicks one of the tree's chores, unless the database is read-only, being recovered or being closed.
func (t *Tree) wake(chore *wait.Chore) {
	if t.crew.started.Load() {
		chore.Kick()
	}
}

// tend starts the jobs that are due, and says which snapshots others wait for.
func (t *Tree) tend(w *scheduler.Waiter) {
	oldest := t.crew.Oldest()
	if t.interrupted() != nil || t.shed(w, oldest) != nil {
		return
	}
	t.crew.Cutting.Lock(w)
	defer t.crew.Cutting.Unlock()
	var awaited layout.Seq
	if !t.paused() {
		t.startJobs(oldest)
		awaited = t.considerPurge(oldest)
	}
	s := t.shape.Load()
	for _, c := range s.cleared.list {
		if c.seq > oldest && (awaited == 0 || c.seq < awaited) {
			awaited = c.seq
		}
	}
	if t.awaited.Swap(awaited) != awaited && awaited != 0 {
		t.crew.OnAwait()
	}
	if s.sweepsMemtable() {
		t.wake(t.flusher)
	}
}

// startJobs needs Host.Cutting.
func (t *Tree) startJobs(oldest layout.Seq) {
	for {
		s := t.shape.Load()
		job := t.policy.Pick(s.runs)
		if job == nil {
			job = s.sweepJob(oldest)
		}
		// A full merge waits for all jobs to end. Above one that may be long, the flushes must still be merged.
		if job == nil || t.holders.Load() > 0 && !slices.ContainsFunc(s.runs[job.Target:], isBusy) {
			return
		}
		claimed := t.claim(job)
		t.spawn("a merge", func(w *scheduler.Waiter) error { return claimed.run(w, t.interrupted) })
	}
}

func (t *Tree) spawn(what string, work func(*scheduler.Waiter) error) {
	t.jobs.Add(1)
	t.crew.Scheduler.Background(func(w *scheduler.Waiter) {
		t.settle(what, work(w))
		t.wake(t.tender)
		t.jobs.Add(-1)
	})
}

// mostlyStale reports whether a merge of everything would be paid for by the deletions and old versions that it drops.
func (s *shape) mostlyStale() bool {
	const worthEntries, worthBytes = 1 << 15, 8 << 20
	bytes, entries, stale := s.census()
	return stale > 0 && 3*stale >= entries && (stale >= worthEntries || bytes >= 2*worthBytes)
}

// considerPurge starts a full merge of a tree that is mostly stale. No policy would, since
// deletions are small. If the snapshots must first reach a commit, it returns that.
func (t *Tree) considerPurge(oldest layout.Seq) (awaited layout.Seq) {
	s := t.shape.Load()
	if !s.mostlyStale() {
		t.purgeAt.Store(0)
		return 0
	}
	if awaited = t.purgeAt.Load(); awaited == 0 {
		awaited = max(1, s.newestCommit())
		t.purgeAt.Store(awaited)
	}
	if awaited > oldest {
		return awaited
	}
	if !t.purging.Swap(true) {
		t.spawn("a purge", func(w *scheduler.Waiter) error {
			defer t.purging.Store(false)
			defer t.purgeAt.Store(0)
			return t.mergeAll(w, t.interrupted)
		})
	}
	return 0
}
