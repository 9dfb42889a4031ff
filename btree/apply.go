package btree

import (
	"errors"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// prepareWindow is the number of leaves that Prepare and Apply have in flight.
const prepareWindow = 64

// An estimate adds up what a commit will dirty.
type estimate struct {
	leaves, growing, blobPages int64
	grownBytes, versionBytes   int64
}

func (e *estimate) addVersion(key, old []byte) {
	e.versionBytes += int64(slotBytes + cellOverhead + arenaBytes + len(key)*9/8 + groupBytes + 1 + trailerBytes + len(old))
}

// cost allows for half-full pages after splits, for the inner nodes above, and for a split all the way up.
func (e *estimate) cost(pageBytes int64) layout.Cost {
	const tallTree = 8
	leaves := e.leaves + min(e.leaves, e.growing) + 2*e.grownBytes/pageBytes
	versions := 2 * e.versionBytes / pageBytes
	return layout.Cost{Pages: leaves + leaves/16 + e.blobPages + tallTree, HistoryPages: versions + versions/16 + tallTree}
}

// Prepare reads the leaves that the changes fall in, and the lists of the blobs that they replace.
func (t *table) Prepare(w *scheduler.Waiter, changes *writeset.Set) (layout.Cost, error) {
	s := t.takeScratch()
	defer s.release()
	var sum estimate
	visit := func(key []byte, old value) (err error) {
		if sum.addVersion(key, old.bytes); old.reference {
			_, err = t.ownBlobIDs(w, old.bytes)
		}
		return err
	}
	for _, r := range changes.Cleared() {
		// Emptied leaves are freed as the deletion goes, so only a few are ever dirty.
		sum.leaves += 4
		if err := t.eachIn(w, r, visit); err != nil {
			return layout.Cost{}, err
		}
	}
	remaining := 0 // bytes, in the leaf under the finger
	inGaps := 0    // keys that needed no lookup
	for change := range changes.All() {
		var old entry
		var descended bool
		var err error
		if !s.gap.holds(change.Key) {
			old, descended, err = t.lookupAmong(w, s, changes, change.Key)
			w.Pace(1)
		} else if inGaps++; inGaps%maxRun == 0 {
			w.Pace(maxRun / 4)
		}
		if err == nil {
			err = visit(change.Key, old.value)
		}
		if err == nil && !t.sameShape(old, change) {
			err = t.vet(w, &s.finger.descent)
		}
		if err != nil {
			return layout.Cost{}, err
		}
		if descended {
			sum.leaves++
			remaining = node(s.finger.node.Bytes()).used()
		}
		if change.Deleted && old.found {
			if remaining -= slotBytes + cellOverhead + len(change.Key) + len(old.bytes); sparse(remaining, t.pool.PageBytes()) {
				t.readNeighbour(w, &s.finger.descent)
			}
		}
		t.addGrowth(&sum, old, change)
	}
	return sum.cost(int64(t.pool.PageBytes())), nil
}

func (t *tree) addGrowth(sum *estimate, old entry, change writeset.Write) {
	size := len(change.Value)
	if !t.inline(change.Key, change.Value) {
		sum.blobPages += t.blobPages(size)
		size = lengthBytes + maxListBytes
	}
	if !old.found {
		size += slotBytes + cellOverhead + len(change.Key)
	}
	if grown := size - len(old.bytes); grown > 0 && !change.Deleted {
		sum.growing++
		sum.grownBytes += int64(grown)
	}
}

// sameShape reports whether a change only overwrites a value's bytes where they lie.
// Apply vets the leaf for any other, and by then the commit is in the log.
func (t *tree) sameShape(old entry, change writeset.Write) bool {
	return old.intact && !old.reference && !change.Deleted && len(old.bytes) == len(change.Value) && t.inline(change.Key, change.Value)
}

// Apply makes the changes of a commit.
func (t *table) Apply(w *scheduler.Waiter, seq layout.Seq, changes *writeset.Set, keepHistory bool) (err error) {
	a := applier{table: t, w: w, s: t.takeScratch(), seq: seq, changes: changes}
	defer a.s.release()
	if keepHistory {
		if a.generation, err = t.history.current(w, seq); err != nil {
			return err
		}
		defer t.history.added(a.generation)
	}
	for _, r := range changes.Cleared() {
		err := t.eachIn(w, r, func(key []byte, _ value) error {
			// The version of a key that is then written again must hold the old value.
			if change, _ := changes.Get(key); !change.Deleted {
				return nil
			}
			return a.apply(writeset.Write{Key: key, Deleted: true})
		})
		if err != nil {
			return err
		}
	}
	a.s.restart()
	for change := range changes.All() {
		if !change.Deleted && a.s.gap.holds(change.Key) && t.inline(change.Key, change.Value) {
			err = a.gather(change)
		} else if err = a.storeRun(); err == nil {
			err = a.apply(change)
		}
		if err != nil {
			return err
		}
	}
	return a.storeRun()
}

type applier struct {
	*table
	w          *scheduler.Waiter
	s          *scratch
	seq        layout.Seq
	changes    *writeset.Set
	generation *generation // nil if no history is kept
}

func (a *applier) apply(change writeset.Write) error {
	w, s := a.w, a.s
	w.Pace(2)
	old, _, err := a.lookupAmong(w, s, a.changes, change.Key)
	if err != nil {
		return err
	}
	if change.Deleted && !old.found {
		return nil
	}
	if a.generation != nil {
		if err := a.record(w, s, a.generation, a.seq, change.Key, old); err != nil {
			return err
		}
	}
	if change.Deleted {
		err = a.remove(w, s, change.Key, a.seq)
	} else {
		var v value
		if v, err = a.store(w, change.Key, change.Value, &s.reference); err == nil {
			err = a.put(w, s, &s.finger, change.Key, v, a.seq)
		}
	}
	if err != nil || !old.reference {
		return err
	}
	return a.retireBlob(old.bytes)
}

// retireBlob takes a replaced blob out of the database. Snapshots can read it until its version is dropped.
func (a *applier) retireBlob(reference []byte) error {
	if a.generation == nil {
		return a.freeBlob(a.w, reference)
	}
	ids, err := a.ownBlobIDs(a.w, reference)
	for i := 0; i < len(ids) && err == nil; i++ {
		err = a.pool.Retire(a.w, ids[i])
	}
	a.generation.blobPages.Add(int64(len(ids)))
	return err
}

// eachIn visits the newest entries of a range in order. The visitor may change the tree.
func (t *tree) eachIn(w *scheduler.Waiter, r keys.Range, visit func(key []byte, v value) error) error {
	var scan layout.Scan
	var fence []byte
	for scan.Start(r, false, t.pool.PageBytes()); !scan.Done; w.Pace(8) {
		if _, err := t.fillVetting(w, &scan, &fence, true); err != nil {
			return err
		}
		for i := range scan.Len() {
			data, reference := scan.Value(i)
			if err := visit(scan.Key(i), value{data, reference}); err != nil {
				return err
			}
		}
	}
	return nil
}

// lookupAmong moves the finger to one key of a set of changes, and copies its old
// value to s.old, or finds the gap after it. If it misses, it reads the leaves of the next keys too.
func (t *tree) lookupAmong(w *scheduler.Waiter, s *scratch, changes *writeset.Set, key []byte) (entry, bool, error) {
	s.finger.cached = changes.Len() > 1
	e, descended, err := t.lookupAt(w, &s.finger, key, s.old[:0])
	if s.finger.cached = false; errors.Is(err, errNotCached) {
		t.prefetchChanges(w, s, changes, key)
		e, descended, err = t.lookupAt(w, &s.finger, key, s.old[:0])
	}
	if s.old = e.bytes; err == nil && !e.found && changes.Len() > 1 {
		s.gap.find(&s.finger, key)
	}
	return e, descended, err
}

// prefetchChanges starts to read the leaves of some changes, from a key on.
func (t *tree) prefetchChanges(w *scheduler.Waiter, s *scratch, changes *writeset.Set, key []byte) {
	d := descent{heat: bufferpool.Seen, fenced: true, fence: s.high}
	next, more := writeset.Write{Key: key}, true
	for leaves := min(prepareWindow, t.pool.Frames()/16+1); leaves > 0 && more; leaves-- {
		t.prefetch(w, next.Key, &d)
		if more = d.hasFence && keys.Below(next.Key, d.fence); more {
			next, more = changes.SeekGE(d.fence)
		}
	}
	s.high = d.fence
}
