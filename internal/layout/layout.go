// Package layout is the interface between transactions and the structures that
// store tables. A layout holds only committed data, each change under the number
// of its commit, and answers two questions in its own way: what a key held as of
// a commit, and whether it has changed since.
package layout

import (
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// Seq numbers commits in their order, from 1, for the life of a database.
type Seq = uint64

// A Table is the contents of one table. It is safe for concurrent use. Methods
// that take a commit number need a snapshot to be open at or before it.
type Table interface {
	// Peek appends the newest value of key to dst. It needs no snapshot, and
	// returns a commit at or after the key's last change, which may be one that
	// is still being applied. If it cannot answer so, that commit is Unknown.
	Peek(w *scheduler.Waiter, key, dst []byte) (value []byte, found bool, stamp Seq, err error)
	// Get appends the value that key had as of a commit to dst.
	Get(w *scheduler.Waiter, asOf Seq, key, dst []byte) (value []byte, found bool, err error)
	// Fill takes the next step of a scan as of a commit.
	Fill(w *scheduler.Waiter, asOf Seq, scan *Scan) error
	// Resolve appends to dst the value for which Fill gave a reference.
	Resolve(w *scheduler.Waiter, reference, dst []byte) ([]byte, error)
	// Prefetch starts the reads that a Get of each key would need.
	Prefetch(w *scheduler.Waiter, keys *Batch)
	// Changed reports whether a commit after since, among those applied, changed a key in r.
	Changed(w *scheduler.Waiter, since Seq, r keys.Range) (bool, error)

	// Prepare reads and verifies what Apply will need, so that Apply is quick and
	// meets no damage. It needs a snapshot. It returns how many pages Apply may dirty.
	Prepare(w *scheduler.Waiter, changes *writeset.Set) (Cost, error)
	// Apply makes the changes of a commit. Commits with no key in common may be
	// applied at once. Without keepHistory, there is no snapshot to keep answering.
	Apply(w *scheduler.Waiter, seq Seq, changes *writeset.Set, keepHistory bool) error
	// Pack rewrites the table to take less space. It passes each small step to
	// step, which runs it with checkpoints held off, and may end Pack with an error.
	// A nil change only asks whether to go on.
	Pack(w *scheduler.Waiter, step func(pages int64, change func() error) error) error

	// Drop frees the table, which no snapshot sees any more.
	Drop(w *scheduler.Waiter)

	// State returns what the catalog must keep to open the table again, and the
	// arenas that hold its pages. No commit is being applied.
	State() ([]byte, []*pagemap.Arena)
	// Stats may be called at any time, even after the pool is closed.
	Stats() Stats
	// Survey reads all of a table that is not changing, going on past damage.
	Survey(w *scheduler.Waiter, s Surveyor) error
}

// Unknown is a stamp later than any commit.
const Unknown = ^Seq(0)

// Cost bounds the pages that a commit dirties.
type Cost struct {
	Pages        int64
	HistoryPages int64 // more, if history is kept
}

// A Builder makes a table from entries in ascending order of key.
type Builder interface {
	Add(w *scheduler.Waiter, key, value []byte) error
	Finish(w *scheduler.Waiter) (Table, error)
	// Abandon frees what has been built, if Finish has not succeeded.
	Abandon(w *scheduler.Waiter)
}

// A Forest makes tables that keep their past in one place, outside themselves.
type Forest interface {
	// Create returns an empty table.
	Create(w *scheduler.Waiter) (Table, error)
	// Open returns the table that a State describes.
	Open(state []byte) (Table, error)
	NewBuilder() Builder
	// Collect frees the past that no snapshot from oldest on needs: with all, even
	// if there is little. It returns the commit that snapshots must reach for it to
	// free more, or zero. One caller at a time.
	Collect(w *scheduler.Waiter, oldest Seq, all bool) (Seq, error)
}

// A Surveyor hears what Survey finds. An error from it ends the survey.
type Surveyor struct {
	// Entry gets each readable entry: in order, and then, with stray set, those
	// that damage had cut off from the rest.
	Entry func(key, value []byte, stray bool) error
	// Damage gets each fault, and the keys that it covers. If lost is false,
	// their entries could all be read nonetheless.
	Damage func(r keys.Range, lost bool, err error) error
}
