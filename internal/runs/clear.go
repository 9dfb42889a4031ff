package runs

import (
	"errors"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// A commit clears a range in one of two ways: it lists a clearing, or it deletes
// key by key. The list takes memory, so it is kept short: a range with few keys is
// deleted key by key, and so is any range while the list is long. But listing
// needs no space and reads nothing, so it is the way out whenever the other fails.
const (
	fewKeys = 128
	// From manyClearings on, a commit counts on deleting key by key, and from twice that it does.
	manyClearings = 64
)

var errBetterListed = errors.New("the range is not to be deleted key by key")

// eachKey passes the keys of a range, but those that a commit writes, to visit, as deletions. It returns errBetterListed
// if they cannot be read. With onlyFew it does so too, and passes nothing, if they are many or are hard to find among deletions.
func (t *Tree) eachKey(w *scheduler.Waiter, changes *writeset.Set, r keys.Range, onlyFew bool, visit func(*writeset.Set) error) error {
	var scan layout.Scan
	var found writeset.Set
	idleSteps := 0
	for scan.Start(r, false, fewKeys+1); !scan.Done; w.Pace(8) {
		if t.Fill(w, layout.Unknown, &scan) != nil {
			return errBetterListed
		}
		if scan.Len() == 0 && !scan.Done {
			idleSteps++
		}
		for i := range scan.Len() {
			if !changes.Writes(scan.Key(i)) {
				found.Add(scan.Key(i), nil, true)
			}
		}
		if onlyFew && (found.Len() > fewKeys || scan.Steps > fewKeys || idleSteps > 1) {
			return errBetterListed
		}
		if found.Len() > fewKeys || scan.Done {
			if err := visit(&found); err != nil {
				return err
			}
			found.Reset()
		}
	}
	return nil
}

// prepareClearing reads what clear will, and returns the pages that it may dirty.
func (t *Tree) prepareClearing(w *scheduler.Waiter, s *shape, changes *writeset.Set) (pages int64, _ error) {
	for i, r := range changes.Cleared() {
		err := t.eachKey(w, changes, r, len(s.cleared.list)+i < manyClearings, func(deletions *writeset.Set) error {
			more, err := t.prepareWrites(w, s.memtables[0], deletions)
			pages += more
			return err
		})
		if err != nil && !errors.Is(err, errBetterListed) {
			return 0, err
		}
	}
	return pages, nil
}

// clear deletes those ranges of a commit that go key by key, and returns the others. No other commit is applied meanwhile.
func (t *Tree) clear(w *scheduler.Waiter, seq layout.Seq, changes *writeset.Set) (others []clearing, _ error) {
	pool := t.crew.Pool
	for _, r := range changes.Cleared() {
		// In a recovery nothing shortens the list, and there is only the space that the commits took at first.
		onlyFew := len(t.shape.Load().cleared.list)+len(others) < 2*manyClearings || !t.crew.started.Load()
		err := t.eachKey(w, changes, r, onlyFew, func(deletions *writeset.Set) error {
			if !onlyFew { // the list may have been short at Prepare
				pages, err := t.prepareWrites(w, t.shape.Load().memtables[0], deletions)
				if err != nil || pool.Ledger().Reserve(pages, ledger.ToDelete) != nil {
					return errBetterListed
				}
				defer pool.Ledger().Unreserve(pages)
			}
			return t.add(w, seq, deletions)
		})
		if errors.Is(err, errBetterListed) {
			others = append(others, clearing{r.Clone(), seq})
		} else if err != nil {
			return nil, err
		}
	}
	return others, nil
}
