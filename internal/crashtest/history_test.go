package crashtest

import (
	"fmt"
	"math"
	"sync/atomic"
)

// A history is what some authors have done to a database since it was last
// verified, and so tells which states a crash may leave. Each author makes one
// commit after another, and its progress, their number, can be read off the
// database. Commits of different authors commute.
type history struct {
	verified contents
	authors  []*author
	clock    atomic.Int64
	// Commits that were acknowledged before this time must survive.
	durableBefore atomic.Int64
}

const never = math.MaxInt64

type author struct {
	name     string
	progress func(contents) int64
	verified int64
	commits  []commit     // since then
	shown    atomic.Int64 // the most progress that a durable read has returned
}

type commit struct {
	apply        func(contents)
	began, acked int64
}

func (a *author) next() int64 { return a.verified + int64(len(a.commits)) + 1 }

// record runs do, which commits the change that apply describes.
func (h *history) record(a *author, apply func(contents), do func() error) error {
	c := commit{apply: apply, began: h.clock.Add(1), acked: never}
	err := do()
	if err == nil {
		c.acked = h.clock.Add(1)
	}
	a.commits = append(a.commits, c)
	return err
}

// retract forgets an author's last commit, which was refused and must have left no trace.
func (a *author) retract() { a.commits = a.commits[:len(a.commits)-1] }

// flush runs do, which on success has made durable all that was acknowledged before it.
func (h *history) flush(do func() error) error {
	began := h.clock.Add(1)
	err := do()
	if err == nil {
		raise(&h.durableBefore, began)
	}
	return err
}

func raise(mark *atomic.Int64, to int64) {
	for old := mark.Load(); old < to && !mark.CompareAndSwap(old, to); {
		old = mark.Load()
	}
}

// verify returns an error unless a crash may have left what was found. The history then starts anew from there.
func (h *history) verify(found contents) error {
	lastKept, firstLost := int64(0), int64(never)
	for _, a := range h.authors {
		progress := a.progress(found)
		kept := int(progress - a.verified)
		switch {
		case kept < 0 || progress < a.shown.Load():
			return fmt.Errorf("%s is back at commit %d, but a read had returned %d", a.name, progress, max(a.verified, a.shown.Load()))
		case kept > len(a.commits):
			return fmt.Errorf("%s is at commit %d, which it never made", a.name, progress)
		case kept < len(a.commits) && a.commits[kept].acked < h.durableBefore.Load():
			return fmt.Errorf("%s lost commit %d, which was acknowledged as durable", a.name, progress+1)
		case kept < len(a.commits):
			firstLost = min(firstLost, a.commits[kept].acked)
		}
		for _, c := range a.commits[:kept] {
			c.apply(h.verified)
			lastKept = max(lastKept, c.began)
		}
		a.verified, a.commits = progress, nil
	}
	if firstLost < lastKept {
		return fmt.Errorf("commits were reordered: one acknowledged at time %d is lost, and one begun at %d is not", firstLost, lastKept)
	}
	return h.verified.compare(found)
}
