package btree

import (
	"bytes"
	"encoding/binary"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// Versions is a tree to which commits only add: the memtable of the layouts that
// write sorted runs. Being pages, it is no work for the garbage collector, counts
// against the cache, and is stored by a checkpoint as it is. Each entry's key is
//
//	| the key, in groups as in a history | commit, inverted: 8 | form: 1 |
//
// so they sort by key, and then newest first.
type Versions struct {
	table table // without a history
	shelf shelf
}

// The forms of an entry. The numbers are part of the format.
const (
	formValue    byte = 0
	formDeletion byte = 1
	formTicket   byte = 2
)

const unknownForm = "leads to an entry of a form that this release does not know"

// NewVersions returns an empty tree.
func NewVersions(w *scheduler.Waiter, pool *bufferpool.Pool) (*Versions, error) {
	t, err := newTree(w, pool)
	return &Versions{table: table{tree: t}}, err
}

// OpenVersions returns the tree that a State describes.
func OpenVersions(pool *bufferpool.Pool, state []byte) (*Versions, error) {
	t, err := openTree(pool, state)
	return &Versions{table: table{tree: t}}, err
}

// State returns what OpenVersions needs.
func (v *Versions) State() []byte {
	state, _ := v.table.State()
	return state
}

// Arena returns the tree's pages.
func (v *Versions) Arena() *pagemap.Arena { return v.table.arena }

func appendVersionKey(dst, key []byte, seq layout.Seq, form byte) []byte {
	return append(binary.BigEndian.AppendUint64(appendGroups(dst, key), ^seq), form)
}

func readTrailer(trailer []byte) (seq layout.Seq, form byte) {
	return ^binary.BigEndian.Uint64(trailer), trailer[8]
}

// Cost bounds the pages that adding some writes dirties.
func (v *Versions) Cost(writes *writeset.Set) int64 {
	t := &v.table
	var sum estimate
	shelved := 0
	for write := range writes.All() {
		keyBytes, size := (len(write.Key)/groupBytes+1)*(groupBytes+1)+trailerBytes, len(write.Value)
		if t.shelves(size) {
			shelved, size = shelved+size, maxTicketBytes
		} else if keyBytes+size > maxEntryBytes(t.pool.PageBytes()) {
			sum.blobPages += t.blobPages(size)
			size = lengthBytes + maxListBytes
		}
		sum.growing++
		sum.grownBytes += int64(slotBytes + cellOverhead + keyBytes + size)
	}
	sum.blobPages += int64(2 * shelved / t.pool.PageBytes())
	sum.leaves = min(sum.growing, t.arena.Pages())
	return sum.cost(int64(t.pool.PageBytes())).Pages
}

// Add stores the writes of a commit.
func (v *Versions) Add(w *scheduler.Waiter, seq layout.Seq, writes *writeset.Set) error {
	t := &v.table
	s := t.takeScratch()
	defer s.release()
	for write := range writes.All() {
		s.versionKey = appendVersionKey(s.versionKey[:0], write.Key, seq, formValue)
		var stored value
		var err error
		switch form := &s.versionKey[len(s.versionKey)-1]; {
		case write.Deleted:
			*form = formDeletion
		case t.shelves(len(write.Value)):
			s.reference, err = v.shelf.put(w, &t.tree, write.Value, s.reference[:0])
			*form, stored.bytes = formTicket, s.reference
		default:
			stored, err = t.store(w, s.versionKey, write.Value, &s.reference)
		}
		if err == nil {
			err = t.put(w, s, &s.finger, s.versionKey, stored, 0)
		}
		if err != nil {
			return err
		}
		w.Pace(1)
	}
	return nil
}

// Get answers a query, if the tree has a version of the key that is old enough.
func (v *Versions) Get(w *scheduler.Waiter, q *sorted.Query) error {
	t := &v.table
	s := t.takeScratch()
	defer s.release()
	s.versionKey = appendVersionKey(s.versionKey[:0], q.Key, q.AsOf, formValue)
	groups, probe := s.versionKey[:len(s.versionKey)-trailerBytes], s.versionKey
	for d := (descent{heat: bufferpool.Used, fence: s.high}); ; s.high = d.fence {
		if err := t.descend(w, probe, &d); err != nil {
			return err
		}
		leaf := node(d.node.Bytes())
		i, _ := leaf.search(probe)
		inLeaf, found := i < leaf.count(), value{bytes: q.Value}
		if inLeaf {
			s.low = leaf.appendKey(s.low[:0], i)
		}
		match := inLeaf && len(s.low) == len(s.versionKey) && bytes.HasPrefix(s.low, groups)
		if match && !q.NoValue {
			stored := leaf.value(i)
			found = value{append(q.Value, stored.bytes...), stored.reference}
		}
		switch {
		case !d.node.Valid():
		case match:
			return v.answer(w, q, s.low[len(groups):], found)
		case inLeaf || d.fenced && (!d.hasFence || !bytes.HasPrefix(d.fence, groups) || bytes.Compare(d.fence, probe) <= 0):
			return nil
		case d.fenced: // the key's versions go on in the next leaf
			s.old = append(s.old[:0], d.fence...)
			probe = s.old
		default:
			d.fenced = true
		}
	}
}

func (v *Versions) answer(w *scheduler.Waiter, q *sorted.Query, trailer []byte, found value) (err error) {
	var form byte
	if q.Seq, form = readTrailer(trailer); form > formTicket {
		return v.table.pool.Corrupt(v.table.root, unknownForm)
	}
	q.Found, q.Deleted = true, form == formDeletion
	if (found.reference || form == formTicket) && !q.NoValue {
		var buffer [lengthBytes + maxListBytes]byte
		if reference := append(buffer[:0], found.bytes[len(q.Value):]...); found.reference {
			found.bytes, err = v.table.Resolve(w, reference, q.Value)
		} else {
			found.bytes, err = v.table.redeem(w, reference, q.Value)
		}
	}
	q.Value = found.bytes
	return err
}

// Verify returns the first flaw in the tree's nodes, or nil.
func (v *Versions) Verify(w *scheduler.Waiter) error {
	s := &survey{table: &v.table, w: w, seen: map[page.ID]uint64{}, Surveyor: layout.Surveyor{
		Entry:  func([]byte, []byte, bool) error { return nil },
		Damage: func(_ keys.Range, _ bool, err error) error { return err },
	}}
	if err := s.walk(v.table.root, anyLevel, keys.Range{}); err != nil || len(s.cutOff) == 0 {
		return err
	}
	return s.cutOff[0].err
}
