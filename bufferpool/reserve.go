package bufferpool

// Pages are written long after they change, when it is too late to refuse the
// change. So a writer first reserves disk space for what it will dirty, and the
// pool keeps enough free for every dirty page and for a checkpoint's own.

// emergencyBytes stay free for commits that only delete.
const emergencyBytes = 2 << 20

// overheadSlots is what a checkpoint needs beyond the dirty pages: the page map,
// its directory, the catalog, and leases that are not used up.
func (p *Pool) overheadSlots() int64 {
	blocks := p.pages.Blocks()
	return blocks + blocks/8 + int64((len(p.writer.lanes)+1)*p.writer.batchPages) + 8 + p.pledged.Load()
}

func (p *Pool) neededSlots() int64 { return p.dirty.Load() + p.reserved.Load() + p.overheadSlots() }

// WantedSlots returns the number of slots that should be free just now.
func (p *Pool) WantedSlots() int64 { return p.neededSlots() + int64(emergencyBytes/p.pageBytes) }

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
func (p *Pool) KeepFree(more int64) { p.headroom.Add(more) }

// Headroom returns the sum of those changes.
func (p *Pool) Headroom() int64 { return p.headroom.Load() }

// Pledge changes the number of slots that no claim may take, since a checkpoint or a recovery will need them.
func (p *Pool) Pledge(more int64) { p.pledged.Add(more) }

// Reserve sets aside disk space for dirtying some pages, or returns ErrNoSpace. Call Unreserve once they are dirty.
func (p *Pool) Reserve(pages int64, claim Claim) error {
	p.reserved.Add(pages)
	need := p.neededSlots()
	switch claim {
	case ToStore:
		need = p.WantedSlots() + p.headroom.Load()
	case ToDelete:
		need += min(1, pages) * p.headroom.Load() / 2
	}
	for {
		credit := p.creditSlots()
		if err := p.cfg.Space.Ensure(need - credit); err != nil {
			p.reserved.Add(-pages)
			return err
		}
		if credit == 0 || p.creditSlots() >= credit { // else the checkpoint has ended, and those slots were counted twice
			return nil
		}
	}
}

// creditSlots is how many dirty pages may wait for what the checkpoint under way
// will free: only those that it has written itself. A crash frees nothing, and
// recovery needs one slot for each page that has changed since the last.
func (p *Pool) creditSlots() int64 { return min(p.cfg.Space.Counts().Expiring, p.redirtied.Load()) }

// Unreserve ends a reservation.
func (p *Pool) Unreserve(pages int64) { p.reserved.Add(-pages) }
