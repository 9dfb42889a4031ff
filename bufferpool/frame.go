package bufferpool

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
)

// Heat says how much a use of a page argues for keeping it: the number of times
// that the clock hand will pass it by.
type Heat uint32

const (
	cold Heat = 0
	// Streamed is for a page that one long scan wants, once.
	Streamed Heat = 1
	// Seen is for a page of a short scan, and for any page on its first use.
	Seen Heat = 2
	// Used is for a leaf that a lookup or a write wants.
	Used Heat = 3
	// Guide is for a page that leads to others.
	Guide Heat = 8
)

// A latch is a version number, which is odd while the frame is locked.
const locked = 1

// The states of a frame's read.
const (
	notReading uint32 = iota
	reading
	readAwaited // someone waits for it to end
)

// A frame describes one page's worth of memory. A frame without a page stays
// locked. Its fields change only under the latch, but for heat and writes.
type frame struct {
	latch      atomic.Uint64
	id         atomic.Uint64
	heat       atomic.Uint32
	dirtySince atomic.Uint32 // the page map's epoch; zero if clean
	writes     atomic.Int32  // copies that have not reached the disk
	read       atomic.Uint32
}

func (f *frame) tryLock() bool {
	version := f.latch.Load()
	return version&locked == 0 && f.lockAt(version)
}

func (f *frame) lockAt(version uint64) bool {
	if !f.latch.CompareAndSwap(version, version|locked) {
		return false
	}
	memory.StoreFence()
	return true
}

// unlock makes every earlier view of the frame invalid, and returns the new version.
func (f *frame) unlock() uint64 { return f.latch.Add(1) }

// unlockUnchanged leaves earlier views valid. It makes the latch a shared one
// as far as readers care, which is how pages are copied for writing.
func (f *frame) unlockUnchanged() { f.latch.Add(^uint64(0)) }

// A Page is a view of a frame at one version.
type Page struct {
	frame   *frame
	version uint64
	number  uint32
	bytes   []byte
}

// Bytes returns the frame's memory. Unless the page is locked, it may hold anything.
func (p *Page) Bytes() []byte { return p.bytes }

// ID returns the ID of the page, if the view is valid.
func (p *Page) ID() page.ID { return page.ID(p.frame.id.Load()) }

// Valid reports whether all that has been read through the view is true. It is
// false while the page is locked, and true again if that ends without a change,
// so base each decision on a single call.
func (p *Page) Valid() bool {
	memory.LoadFence()
	return p.frame.latch.Load() == p.version
}
