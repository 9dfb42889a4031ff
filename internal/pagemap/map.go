package pagemap

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/spin"
)

const (
	blockIDs = 512
	// headerIDs at the start of each block are never used: on disk, the page
	// header takes the place of their entries.
	headerIDs = 3

	entriesBytes = blockIDs * 8
	framesBytes  = blockIDs * 4

	// MaxBlocks bounds the numbers of blocks. They have IDs for twice the slots of the largest array.
	MaxBlocks = 2 * space.MaxSlots / blockIDs
	// The directory is made a chapter at a time, so that its size follows the
	// count of blocks and not their numbers, which come from a device.
	chapterBlocks = 1 << 12

	// retired marks a page that checkpoints leave out.
	retired = page.Spare
)

// A cell is a block's place in the directory. Once filled in it stays so, even
// when the block has no owner, so a reader with a stale ID touches valid memory.
type cell struct {
	frames atomic.Pointer[[blockIDs]atomic.Uint32]
	block  atomic.Pointer[block]
}

// A block holds the entries of 512 IDs. But for those, Map.mu guards it.
type block struct {
	entries *[blockIDs]atomic.Uint64 // of page.Location
	number  int
	owner   *Arena
	used    [blockIDs / 64]uint64
	unused  int

	stored  page.Location // of the block's own image
	changed bool          // since the last cut
	due     bool          // the checkpoint under way has yet to store it
	saved   *savedEntries // while the checkpoint may still need them
}

// A Map is the page table of one database.
type Map struct {
	directory [MaxBlocks / chapterBlocks]atomic.Pointer[[chapterBlocks]cell]
	space     *space.Space
	epoch     atomic.Uint32
	blocks    atomic.Int64 // that have an owner

	mu          spin.Mutex
	vacant      []int    // numbers of blocks without an owner
	unmade      int      // all blocks before this one have been made
	pieces      [][]byte // supplied memory, entriesBytes each
	half        []byte   // the rest of a piece that was split for frames
	arenas      map[uint64]*Arena
	lastArenaID uint64
	phase       phase
	cut         []*Arena
}

// New returns an empty map.
func New(s *space.Space) *Map {
	m := &Map{space: s, arenas: map[uint64]*Arena{}}
	m.epoch.Store(1)
	return m
}

// Frame returns the word in which the buffer pool keeps a page's frame number,
// or nil for an ID that was never valid.
func (m *Map) Frame(id page.ID) *atomic.Uint32 {
	if c := m.cell(uint64(id) / blockIDs); c != nil {
		if frames := c.frames.Load(); frames != nil {
			return &frames[id%blockIDs]
		}
	}
	return nil
}

// cell returns nil if no block of the number's chapter has been made.
func (m *Map) cell(number uint64) *cell {
	if number < MaxBlocks {
		if chapter := m.directory[number/chapterBlocks].Load(); chapter != nil {
			return &chapter[number%chapterBlocks]
		}
	}
	return nil
}

func (m *Map) blockOf(id page.ID) *block { return m.cell(uint64(id) / blockIDs).block.Load() }

// made returns the block with a number, or nil.
func (m *Map) made(number int) *block {
	if c := m.cell(uint64(number)); c != nil {
		return c.block.Load()
	}
	return nil
}

// Location returns where a page was last written, or zero.
func (m *Map) Location(id page.ID) page.Location {
	if m.Frame(id) == nil {
		return 0
	}
	return page.Location(m.blockOf(id).entries[id%blockIDs].Load()) &^ retired
}

// Blocks returns the number of blocks in use: the most that a checkpoint writes.
func (m *Map) Blocks() int64 { return m.blocks.Load() }

// Supply gives the map memory for good, in a multiple of 4 KiB.
func (m *Map) Supply(mem []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for ; len(mem) >= entriesBytes; mem = mem[entriesBytes:] {
		m.pieces = append(m.pieces, mem[:entriesBytes])
	}
}

// blockAt returns the block with a number, making it if there is memory to. It needs mu.
func (m *Map) blockAt(number int) *block {
	if b := m.made(number); b != nil || len(m.pieces) < 2 {
		return b
	}
	if chapter := &m.directory[number/chapterBlocks]; chapter.Load() == nil {
		chapter.Store(new([chapterBlocks]cell))
	}
	entries, frames := m.takePiece(), m.half
	if m.half = nil; frames == nil {
		frames = m.takePiece()
		frames, m.half = frames[:framesBytes], frames[framesBytes:]
	}
	b := &block{entries: (*[blockIDs]atomic.Uint64)(memory.View[atomic.Uint64](entries)), number: number}
	c := m.cell(uint64(number))
	c.block.Store(b)
	c.frames.Store((*[blockIDs]atomic.Uint32)(memory.View[atomic.Uint32](frames)))
	return b
}

func (m *Map) takePiece() []byte {
	piece := m.pieces[len(m.pieces)-1]
	m.pieces = m.pieces[:len(m.pieces)-1]
	clear(piece)
	return piece
}

// Move records that a page, which has been dirty since an epoch, was sealed for
// a new location. The caller holds the page's latch.
func (m *Map) Move(id page.ID, to page.Location, dirtySince uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	b := m.blockOf(id)
	from := page.Location(b.entries[id%blockIDs].Load())
	m.setEntry(b, int(id%blockIDs), to|from&retired, m.owed(b, dirtySince))
}

// Place records where some new pages have been written. No checkpoint is owed them.
func (m *Map) Place(ids []page.ID, at []page.Location) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, id := range ids {
		m.setEntry(m.blockOf(id), int(id%blockIDs), at[i], false)
	}
}

// Retire takes a page out of all later checkpoints, while it stays readable
// until it is freed. The page must not be owed.
func (m *Map) Retire(id page.ID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	b := m.blockOf(id)
	m.setEntry(b, int(id%blockIDs), page.Location(b.entries[id%blockIDs].Load())|retired, false)
}

// Erase forgets where a page is stored. The page must not be owed.
func (m *Map) Erase(id page.ID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.setEntry(m.blockOf(id), int(id%blockIDs), 0, false)
}

// setEntry is the one place where entries change. It needs mu.
func (m *Map) setEntry(b *block, index int, to page.Location, owed bool) {
	from := page.Location(b.entries[index].Load())
	if from == to {
		return
	}
	if owed {
		b.due = true
	} else {
		b.changed = true
		m.save(b, index, from)
	}
	b.entries[index].Store(uint64(to))
	if from.Slot() != to.Slot() {
		m.space.Replace(from.Slot(), to.Slot(), owed)
	}
}
