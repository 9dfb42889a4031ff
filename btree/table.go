package btree

import (
	"errors"
	"slices"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/scheduler"
)

// A table is a tree with a past. Its methods are those of layout.Table.
//
// A commit records a version before it changes the leaf, and a reader looks at
// the leaf before the versions. So whatever change the reader has seen, it finds
// the version that undoes it. For the same reason it searches the generations
// youngest first: an older one may still be gaining versions of a slow commit.
type table struct {
	tree
	history *history
}

func openTree(pool *bufferpool.Pool, state []byte) (tree, error) {
	if len(state) != 16 {
		return tree{}, errors.New("the description of its B-tree is malformed")
	}
	t := tree{pool, pool.Map().Arena(le.Uint64(state)), page.ID(le.Uint64(state[8:]))}
	if t.arena == nil {
		return tree{}, errors.New("the page map holds none of its pages")
	}
	return t, nil
}

// Drop frees the table's pages.
func (t *table) Drop(w *scheduler.Waiter) { t.pool.Drop(w, t.arena) }

// State returns the IDs of the arena and the root.
func (t *table) State() ([]byte, []*pagemap.Arena) {
	return le.AppendUint64(le.AppendUint64(nil, t.arena.ID()), uint64(t.root)), []*pagemap.Arena{t.arena}
}

// Stats has nothing to say, since a B-tree has no levels.
func (t *table) Stats() layout.Stats { return layout.Stats{} }

// Peek returns the newest value, unless it is a blob, which only a snapshot keeps from being freed.
func (t *table) Peek(w *scheduler.Waiter, key, dst []byte) ([]byte, bool, layout.Seq, error) {
	e, err := t.lookup(w, key, dst)
	if e.reference {
		return dst, false, layout.Unknown, nil
	}
	return e.bytes, e.found, e.stamp, err
}

// Get appends the value that key had as of a commit.
func (t *table) Get(w *scheduler.Waiter, asOf layout.Seq, key, dst []byte) ([]byte, bool, error) {
	e, err := t.lookup(w, key, dst)
	if err == nil && e.stamp > asOf {
		e, err = t.pastEntry(w, asOf, key, dst, e)
	}
	if err != nil || !e.found {
		return dst, false, err
	}
	if e.reference {
		var buffer [lengthBytes + maxListBytes]byte
		e.bytes, err = t.Resolve(w, append(buffer[:0], e.bytes[len(dst):]...), dst)
	}
	return e.bytes, err == nil, err
}

// pastEntry returns what key held before its first change after asOf, or newest if there was none.
func (t *table) pastEntry(w *scheduler.Waiter, asOf layout.Seq, key, dst []byte, newest entry) (entry, error) {
	r := t.takeReader()
	defer r.release()
	r.span.Start = t.appendVersionPrefix(r.span.Start[:0], key)
	e := newest
	for _, g := range slices.Backward(*t.history.generations.Load()) {
		if g.lastSeq.Load() <= asOf {
			continue
		}
		changed, err := r.find(w, g, r.span.Start, asOf)
		if err != nil {
			return entry{}, err
		}
		if changed {
			e = entry{value: value{append(dst, r.old.bytes...), r.old.reference}, found: r.old.found}
		}
	}
	return e, nil
}

// Fill takes the next step of a scan: one leaf, or part of one.
func (t *table) Fill(w *scheduler.Waiter, asOf layout.Seq, scan *layout.Scan) error {
	r := t.takeReader()
	defer r.release()
	stamp, err := t.fill(w, scan, &r.fence)
	if err != nil || stamp <= asOf {
		return err
	}
	for _, g := range slices.Backward(*t.history.generations.Load()) {
		if err == nil && g.lastSeq.Load() > asOf {
			err = r.rewind(w, g, asOf, scan)
		}
	}
	return err
}

// Changed looks for a version, and so never reads the table itself.
func (t *table) Changed(w *scheduler.Waiter, since layout.Seq, keyRange keys.Range) (bool, error) {
	r := t.takeReader()
	defer r.release()
	for _, g := range *t.history.generations.Load() {
		if g.lastSeq.Load() > since {
			r.enter(keyRange)
			if changed, err := r.next(w, g, since, false); changed || err != nil {
				return changed, err
			}
		}
	}
	return false, nil
}
