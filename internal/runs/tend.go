package runs

import (
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// wake kicks one of the tree's chores, unless the database is read-only, being recovered or being closed.
func (t *Tree) wake(chore *scheduler.Chore) {
	if t.crew.started.Load() {
		chore.Kick()
	}
}

// interrupted returns why background work should stop, if it should.
func (t *Tree) interrupted() error {
	if t.stopped.Load() {
		return fault.ErrClosed
	}
	return t.crew.Brake.Err()
}

// A failure keeps background work from being tried again until a commit asks for that, and then not at once.
type failure struct {
	err     error
	retryAt time.Time
	retried atomic.Bool
}

// settle notes how some background work ended.
func (t *Tree) settle(what string, err error) {
	const pause = 100 * time.Millisecond
	if err == nil {
		if f := t.failure.Load(); f != nil && f.retried.Load() {
			t.failure.CompareAndSwap(f, nil)
		}
	} else if t.interrupted() == nil {
		if t.failure.Swap(&failure{err: err, retryAt: time.Now().Add(pause)}) == nil {
			t.crew.Logger.Warn(what+" failed", "reason", err)
		}
	}
}

func (t *Tree) retry(f *failure) {
	if time.Now().After(f.retryAt) && !f.retried.Swap(true) {
		t.wake(t.flusher)
		t.wake(t.tender)
	}
}

// tend starts the jobs that are due.
func (t *Tree) tend(w *scheduler.Waiter) {
	oldest := t.crew.Oldest()
	if t.interrupted() != nil || t.shed(w, oldest) != nil { // which needs no space, and fails only if writing has stopped
		return
	}
	if f := t.failure.Load(); f != nil && !f.retried.Load() {
		return
	}
	t.crew.Cutting.Lock(w)
	defer t.crew.Cutting.Unlock()
	for t.holders.Load() == 0 {
		s := t.shape.Load()
		job := t.policy.Pick(s.runs)
		if job == nil && len(s.cleared) >= sweepClearings {
			job = s.sweepJob(oldest)
		}
		if job == nil {
			break
		}
		claimed := t.claim(job)
		t.spawn("a merge", func(w *scheduler.Waiter) error { return claimed.run(w, t.interrupted) })
	}
	t.considerPurge(oldest)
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

// considerPurge starts a full merge of a tree that is mostly stale, once no snapshot needs that. No
// policy would, since deletions are small. It also says which snapshots the clearings wait for.
func (t *Tree) considerPurge(oldest layout.Seq) {
	s := t.shape.Load()
	if !s.mostlyStale() {
		t.purgeAt.Store(0)
	} else if t.purgeAt.Load() == 0 {
		t.purgeAt.Store(max(1, s.newestCommit()))
	}
	awaited := t.purgeAt.Load()
	if awaited != 0 && awaited <= oldest {
		if awaited = 0; !t.purging.Swap(true) {
			t.spawn("a purge", func(w *scheduler.Waiter) error {
				defer t.purging.Store(false)
				defer t.purgeAt.Store(0)
				return t.mergeAll(w, t.interrupted)
			})
		}
	}
	for _, c := range s.cleared {
		if c.seq > oldest && (awaited == 0 || c.seq < awaited) {
			awaited = c.seq
		}
	}
	if t.awaited.Swap(awaited) != awaited && awaited != 0 {
		t.crew.OnAwait()
	}
	if t.sweepsMemtable(s) {
		t.wake(t.flusher)
	}
}
