package wal

import (
	"crypto/rand"
	"slices"

	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// MinSegmentBytes is the size of the first segments. Later ones grow with the log.
	MinSegmentBytes = 1 << 20
	// MaxSegments is more than the largest log needs, and fits the superblock.
	MaxSegments = 160
	// MaxLimitBytes bounds the limit on a log's size.
	MaxLimitBytes = 4 << 30
)

// A Layout says where the log lies. Positions count bytes of blocks since the generation began.
type Layout struct {
	Generation uint64
	Base       int64 // the position of the first segment's first byte
	Start      int64 // where replay begins
	Segments   []space.Extent
}

// Renewed returns the layout of an empty log of a new generation, in some segments.
func Renewed(segments []space.Extent) Layout {
	var generation [8]byte
	rand.Read(generation[:])
	return Layout{Generation: le.Uint64(generation[:]), Segments: segments}
}

// Slots returns the size of all segments together.
func (l Layout) Slots() (n int64) {
	for _, e := range l.Segments {
		n += int64(e.Len)
	}
	return n
}

// From returns the layout in which replay begins at a later position. The
// segments before that go to the end, to be used again.
func (l Layout) From(start int64, slotBytes int) Layout {
	l.Start = start
	spent := 0
	for ; spent < len(l.Segments) && l.Base+int64(l.Segments[spent].Len*slotBytes) <= start; spent++ {
		l.Base += int64(l.Segments[spent].Len * slotBytes)
	}
	l.Segments = slices.Concat(l.Segments[spent:], l.Segments[:spent])
	return l
}

// With returns the layout with a further segment.
func (l Layout) With(segment space.Extent) Layout {
	l.Segments = append(slices.Clip(l.Segments), segment)
	return l
}

// place returns the slot that holds a position, the offset in that slot, and the bytes from there to the segment's end.
func (l Layout) place(position int64, slotBytes int) (slot space.Slot, offset, room int64) {
	offset = position - l.Base
	for _, e := range l.Segments {
		size := int64(e.Len) * int64(slotBytes)
		if offset < size {
			return e.First + space.Slot(offset/int64(slotBytes)), offset % int64(slotBytes), size - offset
		}
		offset -= size
	}
	return 0, 0, 0
}

// Zero writes zeros over a new segment.
func Zero(w *scheduler.Waiter, s *space.Space, e space.Extent) error {
	array, offset := s.Locate(e.First)
	for end := offset + int64(e.Len)*int64(s.SlotBytes()); offset < end; offset += int64(len(zeros)) {
		if err := w.Transfer(iochannel.Write, array, offset, zeros[:min(int64(len(zeros)), end-offset)]); err != nil {
			return err
		}
	}
	return nil
}

var zeros = iochannel.Buffer(maxBlockBytes)
