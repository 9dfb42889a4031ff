package runs

import (
	"bytes"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// maxCopiedBytes is the largest value that a scan reads before it is asked for.
	maxCopiedBytes = 16 << 10
	// maxStepEntries bounds a step that finds little, among deletions and versions.
	maxStepEntries = 1 << 10
)

// A walk is a scan's place in a tree. It holds for as long as the shape does.
type walk struct {
	sources
	shape *shape
	entry *sorted.Entry // the first that has not been dealt with

	// What the key being dealt with comes to, so far.
	key, value         []byte
	present, reference bool
}

// Fill takes the next step of a scan: a few KiB, or more once it has proved long.
func (t *Tree) Fill(w *scheduler.Waiter, asOf layout.Seq, scan *layout.Scan) error {
	defer t.crew.gate.enter(w).leave()
	wk, _ := scan.Walk.(*walk)
	if wk == nil {
		wk = new(walk)
		scan.Walk = wk
	}
	var err error
	if s := t.shape.Load(); wk.shape != s || scan.Steps == 0 {
		if wk.shape, err = s, wk.open(w, t, s, scan.Rest, scan.Reverse, 0); err == nil {
			wk.entry, err = wk.Next(w)
		}
	}
	scan.Reset()
	budget := 4 << 10 << min(scan.Steps/16, 4)
	for seen := 0; err == nil && wk.entry != nil && budget > 0 && scan.Len() < scan.Want && seen < maxStepEntries; seen++ {
		if err = wk.nextKey(w, asOf); wk.present {
			scan.Add(wk.key, wk.value, wk.reference)
			budget -= len(wk.key) + len(wk.value)
		}
	}
	switch {
	case err != nil:
		wk.shape = nil
	case wk.entry == nil:
		scan.CoverAll()
	case scan.Reverse:
		scan.CoverTo(wk.key)
	default:
		scan.CoverTo(wk.entry.Key)
	}
	return err
}

// nextKey passes all versions of a key. The one that counts is the first that is old enough, or in reverse the last.
func (wk *walk) nextKey(w *scheduler.Waiter, asOf layout.Seq) (err error) {
	e := wk.entry
	wk.key, wk.present = append(wk.key[:0], e.Key...), false
	cleared := wk.shape.cleared.last(wk.key, asOf)
	for decided := false; ; {
		if e.Seq <= asOf && !decided {
			decided = !wk.reverse
			wk.present, wk.reference = !e.Deleted && e.Seq >= cleared, len(e.Value)+e.More > maxCopiedBytes
			if wk.present && wk.reference {
				wk.value = appendReference(wk.value[:0], asOf, wk.key)
			} else if wk.present {
				if wk.value, err = sorted.AppendValue(w, wk.value[:0], e, wk); err != nil {
					return err
				}
			}
		}
		if e, err = wk.Next(w); e == nil || !bytes.Equal(e.Key, wk.key) {
			wk.entry = e
			return err
		}
	}
}
