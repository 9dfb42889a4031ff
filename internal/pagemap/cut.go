package pagemap

import (
	"encoding/binary"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
)

// phase is how far the checkpoint under way has come.
type phase int

const (
	idle       phase = iota
	collecting       // owed pages are being written
	storing          // all have been; the blocks are next
)

// savedEntries are a block's entries as of the cut, where they have changed since.
type savedEntries struct {
	has     [blockIDs / 64]uint64
	entries []savedEntry
}

type savedEntry struct {
	index int
	was   page.Location
}

// Epoch numbers the time between two cuts, from 1.
func (m *Map) Epoch() uint32 { return m.epoch.Load() }

// Cut starts a checkpoint of some arenas, none of whose pages may be changing.
func (m *Map) Cut(arenas []*Arena) {
	m.mu.Lock()
	defer m.mu.Unlock()
	epoch := m.epoch.Add(1)
	if epoch == 0 { // which means clean
		epoch = m.epoch.Add(1)
	}
	m.phase, m.cut = collecting, arenas
	for _, a := range arenas {
		a.cutEpoch = epoch
		for _, b := range a.blocks {
			b.due, b.changed = b.changed, false
		}
	}
	m.space.Cut()
}

func (m *Map) inCut(a *Arena) bool {
	return m.phase != idle && a != nil && a.cutEpoch == m.epoch.Load()
}

// Owed reports whether the checkpoint under way needs the present contents of a
// page that has been dirty since an epoch.
func (m *Map) Owed(id page.ID, dirtySince uint32) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.owed(m.blockOf(id), dirtySince)
}

func (m *Map) owed(b *block, dirtySince uint32) bool {
	return m.phase == collecting && dirtySince != m.epoch.Load() && m.inCut(b.owner)
}

func (m *Map) save(b *block, index int, was page.Location) {
	if !m.inCut(b.owner) || m.phase == storing && !b.due {
		return
	}
	if b.saved == nil {
		b.saved = &savedEntries{}
	}
	if word, bit := &b.saved.has[index/64], uint64(1)<<(index%64); *word&bit == 0 {
		*word |= bit
		b.saved.entries = append(b.saved.entries, savedEntry{index, was})
	}
}

// A StoredBlock is a line of a checkpoint's directory of blocks.
type StoredBlock struct {
	Number int
	Arena  uint64
	At     page.Location
}

// ID returns the ID with which the block's image is sealed.
func (s StoredBlock) ID() page.ID { return page.MapBlockIDs + page.ID(s.Number) }

// Store follows the last owed page. It passes each block that differs from its
// last image to write, as it was at the cut, and returns the whole directory.
func (m *Map) Store(scratch []byte, write func(page.ID, []byte) (page.Location, error)) ([]StoredBlock, error) {
	m.mu.Lock()
	m.phase = storing
	var blocks []*block
	for _, a := range m.cut {
		blocks = append(blocks, a.blocks...)
	}
	m.mu.Unlock()

	directory := make([]StoredBlock, 0, len(blocks))
	for _, b := range blocks {
		line, due, empty := m.image(b, scratch)
		if due {
			from, to := line.At, page.Location(0)
			if !empty {
				var err error
				if to, err = write(line.ID(), scratch); err != nil {
					return nil, err
				}
			}
			m.mu.Lock()
			b.stored, line.At = to, to
			m.space.Replace(from.Slot(), 0, true)
			m.mu.Unlock()
		}
		if line.At != 0 {
			directory = append(directory, line)
		}
	}
	return directory, nil
}

// image fills p with a block as it was at the cut, if it is due.
func (m *Map) image(b *block, p []byte) (line StoredBlock, due, empty bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	line, due, saved := StoredBlock{b.number, b.owner.id, b.stored}, b.due, b.saved
	b.due, b.saved = false, nil
	if !due {
		return line, false, false
	}
	var entries [blockIDs]page.Location
	for i := range entries {
		entries[i] = page.Location(b.entries[i].Load())
	}
	if saved != nil {
		for _, e := range saved.entries {
			entries[e.index] = e.was
		}
	}
	clear(p)
	page.SetKind(p, page.MapBlock)
	empty = true
	for i, at := range entries {
		if at != 0 && at&retired == 0 {
			binary.LittleEndian.PutUint64(p[8*i:], uint64(at))
			empty = false
		}
	}
	return line, true, empty
}

// Publish records that the checkpoint is durable. It returns the arenas that were doomed meanwhile.
func (m *Map) Publish() (doomed []*Arena) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, a := range m.cut {
		if a.doomed {
			doomed = append(doomed, a)
		}
	}
	m.phase, m.cut = idle, nil
	m.space.Publish()
	return doomed
}

// RewriteBlocksFrom has the next checkpoint store anew each block that lies at or past a slot.
func (m *Map) RewriteBlocksFrom(slot space.Slot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, a := range m.arenas {
		for _, b := range a.blocks {
			b.changed = b.changed || b.stored.Slot() >= slot
		}
	}
}
