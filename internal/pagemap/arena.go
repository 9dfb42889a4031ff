package pagemap

import (
	"iter"
	"math/bits"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/page"
)

// An Arena is a set of pages with one owner.
type Arena struct {
	id         uint64
	pages      atomic.Int64
	incomplete bool

	// Map.mu guards the rest.
	blocks   []*block
	roomy    []*block // those with unused IDs
	cutEpoch uint32   // the epoch that began with the last cut that took it in
	doomed   bool
}

// ID names the arena in a checkpoint.
func (a *Arena) ID() uint64 { return a.id }

// Pages returns the number of IDs in use.
func (a *Arena) Pages() int64 { return a.pages.Load() }

// Incomplete reports whether a block of the arena was lost when it was restored.
func (a *Arena) Incomplete() bool { return a.incomplete }

// NewArena returns an arena without pages.
func (m *Map) NewArena() *Arena {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.arenaWithID(m.lastArenaID + 1)
}

// Arena returns the arena with an ID, or nil if there is none or it is doomed.
func (m *Map) Arena(id uint64) *Arena {
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.arenas[id]; a != nil && !a.doomed {
		return a
	}
	return nil
}

// Arenas returns every arena.
func (m *Map) Arenas() []*Arena {
	m.mu.Lock()
	defer m.mu.Unlock()
	arenas := make([]*Arena, 0, len(m.arenas))
	for _, a := range m.arenas {
		arenas = append(arenas, a)
	}
	return arenas
}

func (m *Map) arenaWithID(id uint64) *Arena {
	if m.arenas[id] == nil {
		m.arenas[id] = &Arena{id: id}
		m.lastArenaID = max(m.lastArenaID, id)
	}
	return m.arenas[id]
}

// Allocate returns an unused ID of an arena, or zero if the map first needs a Supply of memory.
func (m *Map) Allocate(a *Arena) page.ID {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.allocate(a)
}

// AllocateRun appends a few dozen such IDs, which are mostly consecutive, or none.
func (m *Map) AllocateRun(a *Arena, ids []page.ID) []page.ID {
	const runIDs = 64
	m.mu.Lock()
	defer m.mu.Unlock()
	for range runIDs {
		if id := m.allocate(a); id != 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

func (m *Map) allocate(a *Arena) page.ID {
	if len(a.roomy) == 0 {
		for m.made(m.unmade) != nil {
			m.unmade++
		}
		number, last := m.unmade, len(m.vacant)-1
		if last >= 0 {
			number = m.vacant[last]
		}
		b := m.blockAt(number)
		if b == nil {
			return 0
		}
		m.vacant = m.vacant[:max(last, 0)]
		m.adopt(a, b)
	}
	b := a.roomy[len(a.roomy)-1]
	word := 0
	for b.used[word] == ^uint64(0) {
		word++
	}
	index := word*64 + bits.TrailingZeros64(^b.used[word])
	a.use(b, index)
	return page.ID(b.number*blockIDs + index)
}

func (m *Map) adopt(a *Arena, b *block) {
	b.owner, b.used, b.unused = a, [blockIDs / 64]uint64{1<<headerIDs - 1}, blockIDs-headerIDs
	a.blocks, a.roomy = append(a.blocks, b), append(a.roomy, b)
	m.blocks.Add(1)
}

// use marks an ID of the arena's last roomy block as used.
func (a *Arena) use(b *block, index int) {
	b.used[index/64] |= 1 << (index % 64)
	if b.unused--; b.unused == 0 {
		a.roomy = a.roomy[:len(a.roomy)-1]
	}
	a.pages.Add(1)
}

// Release lets an ID, which has been erased and has no frame, be allocated again.
func (m *Map) Release(id page.ID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	b := m.blockOf(id)
	b.used[id%blockIDs/64] &^= 1 << (id % 64)
	if b.unused++; b.unused == 1 {
		b.owner.roomy = append(b.owner.roomy, b)
	}
	b.owner.pages.Add(-1)
}

// Owns reports whether an ID is in use in an arena.
func (m *Map) Owns(a *Arena, id page.ID) bool {
	if m.Frame(id) == nil || id%blockIDs < headerIDs {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	b := m.blockOf(id)
	return b.owner == a && b.used[id%blockIDs/64]>>(id%64)&1 != 0
}

// IDs yields the IDs in use in an arena, each block's as they stand when it is reached.
func (m *Map) IDs(a *Arena) iter.Seq[page.ID] {
	return func(yield func(page.ID) bool) {
		for i := 0; ; i++ {
			m.mu.Lock()
			if i >= len(a.blocks) {
				m.mu.Unlock()
				return
			}
			first, used := a.blocks[i].number*blockIDs, a.blocks[i].used
			m.mu.Unlock()
			for index := headerIDs; index < blockIDs; index++ {
				if used[index/64]>>(index%64)&1 != 0 && !yield(page.ID(first+index)) {
					return
				}
			}
		}
	}
}

// Doom reports whether an arena, which no later cut will take in, may be emptied
// now. If the checkpoint under way still needs it, Publish returns it instead.
func (m *Map) Doom(a *Arena) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	a.doomed = true
	return !m.inCut(a)
}

// Dissolve frees the blocks of a doomed arena, all of whose IDs have been released.
func (m *Map) Dissolve(a *Arena) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, b := range a.blocks {
		m.space.Replace(b.stored.Slot(), 0, false)
		b.owner, b.stored, b.changed = nil, 0, false
		m.vacant = append(m.vacant, b.number)
	}
	m.blocks.Add(-int64(len(a.blocks)))
	a.blocks, a.roomy = nil, nil
	delete(m.arenas, a.id)
}
