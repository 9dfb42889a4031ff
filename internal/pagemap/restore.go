package pagemap

import (
	"encoding/binary"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
)

// Restore adds a block of a checkpoint from its verified image, and claims the
// slots of its pages. A nil image stands for one that is lost, along with them.
// Its number must be below MaxBlocks.
// It reports false, having done nothing, if the map first needs a Supply of memory.
func (m *Map) Restore(line StoredBlock, image []byte) (bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if image == nil {
		m.arenaWithID(line.Arena).incomplete = true
		return true, nil
	}
	b := m.blockAt(line.Number)
	if b == nil {
		return false, nil
	}
	if b.owner != nil || page.KindOf(image) != page.MapBlock {
		return true, m.space.Corrupt(line.At.Slot(), "block %d of the page map is malformed or listed twice", line.Number)
	}
	a := m.arenaWithID(line.Arena)
	m.adopt(a, b)
	b.stored = line.At
	for i := headerIDs; i < blockIDs; i++ {
		at := page.Location(binary.LittleEndian.Uint64(image[8*i:]))
		if at == 0 {
			continue
		}
		if at&retired != 0 || !m.space.Claim(space.Extent{First: at.Slot(), Len: 1}) {
			return true, m.space.Corrupt(line.At.Slot(), "the page map gives page %d a slot that is taken or does not exist", line.Number*blockIDs+i)
		}
		b.entries[i].Store(uint64(at))
		a.use(b, i)
	}
	return true, nil
}

// Audit returns an error unless the live slots are exactly those of the map's
// pages and blocks and a number of others. No checkpoint may be under way.
func (m *Map) Audit(otherSlots int64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	count := otherSlots
	var stray space.Slot
	note := func(at page.Location) {
		if slot := at.Slot(); slot != 0 {
			if count++; !m.space.IsLive(slot) {
				stray = slot
			}
		}
	}
	for _, a := range m.arenas {
		for _, b := range a.blocks {
			note(b.stored)
			for i := range b.entries {
				note(page.Location(b.entries[i].Load()))
			}
		}
	}
	if stray != 0 {
		return m.space.Corrupt(stray, "a slot in use is marked as free")
	}
	if live := m.space.Counts().Live + m.space.SpeedCounts().Live; live != count {
		return m.space.Corrupt(0, "%d slots are marked as in use, but %d are", live, count)
	}
	return nil
}
