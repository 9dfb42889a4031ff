package simdisk

import (
	"math/rand/v2"
	"slices"
)

// SectorBytes is the most that is written atomically.
const SectorBytes = 512

// A member is the contents of one device. What reads see is always the durable
// image with the recent changes on top, unless a sync has failed.
type member struct {
	visible, durable image
	recent           []*change // since the last sync, in order
}

// A change is a write, or without data, a new size.
type change struct {
	offset int64 // or the size
	data   []byte
	sure   bool // it is a synced write that has completed
}

func (c *change) applyTo(im *image) {
	if c.data == nil {
		im.resize(c.offset)
		return
	}
	im.size = max(im.size, c.offset+int64(len(c.data)))
	im.write(c.data, c.offset)
}

// gamble applies a change that is not sure in whole, in part, or not at all. Such
// a write is lost where the growth that made room for it was.
func (c *change) gamble(im *image, random *rand.Rand) {
	switch outcome := random.IntN(3); {
	case c.sure, c.data == nil && outcome == 0:
		c.applyTo(im)
	case outcome == 0:
		im.write(c.data, c.offset)
	case outcome == 1:
		// Some tears take nearly all sectors, and some nearly none.
		share := random.Float64()
		for done := 0; done < len(c.data); {
			at := c.offset + int64(done)
			n := min(len(c.data)-done, SectorBytes-int(at%SectorBytes))
			if random.Float64() < share {
				im.write(c.data[done:done+n], at)
			}
			done += n
		}
	}
}

func newMember() *member { return &member{visible: newImage(), durable: newImage()} }

func (m *member) clone() *member {
	twin := &member{visible: m.visible.clone(), durable: m.durable.clone()}
	for _, c := range m.recent {
		twin.recent = append(twin.recent, new(*c))
	}
	return twin
}

func (m *member) add(c *change) {
	c.applyTo(&m.visible)
	m.recent = append(m.recent, c)
}

func (m *member) sync() {
	for _, c := range m.recent {
		c.applyTo(&m.durable)
	}
	m.recent = nil
}

// failSync does as Linux does: it gives up on the unsynced writes, so that they
// can still be read, but no later sync makes them durable.
func (m *member) failSync(random *rand.Rand) {
	m.recent = slices.DeleteFunc(m.recent, func(c *change) bool { return c.data != nil && !c.sure && random.IntN(2) == 0 })
}

func (m *member) losePower(random *rand.Rand) {
	for _, c := range m.recent {
		c.gamble(&m.durable, random)
	}
	m.visible, m.recent = m.durable.clone(), nil
}
