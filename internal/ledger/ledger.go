package ledger

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/space"
)

// emergencyBytes stay free for commits that only delete.
const emergencyBytes = 2 << 20

// Pool is what a ledger must know of its buffer pool, which keeps the counts.
type Pool struct {
	Map *pagemap.Map
	// Dirty counts the pages that are newer than their copy on disk, and Redirtied
	// those of them that the checkpoint under way has already written.
	Dirty, Redirtied *atomic.Int64
	// LeasedSlots is the most that write-back may hold and not fill.
	LeasedSlots int64
}

// A Ledger is the promises made of a space's free slots.
type Ledger struct {
	space *space.Space
	pool  Pool

	reserved memory.Counter // slots, promised by Reserve
	headroom atomic.Int64   // slots, asked for by KeepFree
	pledged  atomic.Int64
}

// New returns a ledger that has promised nothing.
func New(s *space.Space, pool Pool) *Ledger { return &Ledger{space: s, pool: pool} }

// OverheadSlots returns what a checkpoint needs beyond the dirty pages: the page map,
// its directory, the catalog, and leases that are not used up.
func (l *Ledger) OverheadSlots() int64 {
	blocks := l.pool.Map.Blocks()
	return blocks + blocks/8 + l.pool.LeasedSlots + 8 + l.pledged.Load()
}

func (l *Ledger) neededSlots() int64 {
	return l.pool.Dirty.Load() + l.reserved.Load() + l.OverheadSlots()
}

// WantedSlots returns the number of slots that should be free just now.
func (l *Ledger) WantedSlots() int64 {
	return l.neededSlots() + int64(emergencyBytes/l.space.SlotBytes())
}

// A Claim is how much of the last free space a reservation may take.
type Claim int

const (
	// ToStore leaves the emergency reserve, and what KeepFree has asked for.
	ToStore Claim = iota
	// ToDelete leaves half of the latter.
	ToDelete
	// ToTidy leaves nothing. It is for work that ends with less than it began with.
	ToTidy
)

// KeepFree changes the number of slots that are kept for merges.
func (l *Ledger) KeepFree(more int64) { l.headroom.Add(more) }

// Headroom returns the sum of those changes.
func (l *Ledger) Headroom() int64 { return l.headroom.Load() }

// Pledge changes the number of slots that no claim may take, since a checkpoint or a recovery will need them.
func (l *Ledger) Pledge(more int64) { l.pledged.Add(more) }

// Reserve sets aside disk space for dirtying some pages, or returns ErrNoSpace. Call Unreserve once they are dirty.
func (l *Ledger) Reserve(pages int64, claim Claim) error {
	l.reserved.Add(pages)
	need := l.neededSlots()
	switch claim {
	case ToStore:
		need = l.WantedSlots() + l.headroom.Load()
	case ToDelete:
		need += min(1, pages) * l.headroom.Load() / 2
	}
	for {
		credit := l.creditSlots()
		if err := l.space.Ensure(need - credit); err != nil {
			l.reserved.Add(-pages)
			return err
		}
		if credit == 0 || l.creditSlots() >= credit { // else the checkpoint has ended, and those slots were counted twice
			return nil
		}
	}
}

// creditSlots is how many dirty pages may wait for what the checkpoint under way
// will free: only those that it has written itself. A crash frees nothing, and
// recovery needs one slot for each page that has changed since the last.
func (l *Ledger) creditSlots() int64 { return min(l.space.Counts().Expiring, l.pool.Redirtied.Load()) }

// Unreserve ends a reservation.
func (l *Ledger) Unreserve(pages int64) { l.reserved.Add(-pages) }
