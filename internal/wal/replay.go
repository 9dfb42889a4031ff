package wal

import (
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/scheduler"
)

const windowBytes = 4 * maxBlockBytes

// A Reader reads a log back, for recovery.
type Reader struct {
	space  *space.Space
	layout Layout

	window   []byte // read from the segments, never across two
	windowAt int64
	memory   []byte
	position int64  // of the next block
	stream   []byte // taken from blocks, and not yet returned
	buffer   []byte
}

// NewReader returns a reader at the start of a log.
func NewReader(s *space.Space, layout Layout) *Reader {
	return &Reader{space: s, layout: layout, position: layout.Start, memory: iochannel.Buffer(windowBytes)}
}

// BytesRead returns the length of the blocks that have been taken in.
func (r *Reader) BytesRead() int64 { return r.position - r.layout.Start }

// Corrupt returns an ErrCorrupt for the reader's place in the log.
func (r *Reader) Corrupt(reason string) error {
	slot, _, _ := r.layout.place(r.position, r.space.SlotBytes())
	return r.space.Corrupt(slot, "%s", reason)
}

// Next returns the next record, which is valid until the next call, or nil at the
// log's end. It returns ErrCorrupt if what looks like the end is a hole.
func (r *Reader) Next(w *scheduler.Waiter) ([]byte, error) {
	for {
		if len(r.stream) >= recordLengthBytes {
			if end := recordLengthBytes + int(le.Uint32(r.stream)); end <= len(r.stream) {
				record := r.stream[recordLengthBytes:end]
				r.stream = r.stream[end:]
				return record, nil
			}
		}
		b, err := r.at(w, r.position)
		if err != nil || len(b) == 0 {
			return nil, err
		}
		h, ok := parse(b, r.layout.Generation)
		if !ok || h.position != r.position {
			return nil, r.checkEnd(w)
		}
		if len(r.stream) < len(r.buffer) {
			r.buffer = append(r.buffer[:0], r.stream...)
		}
		r.buffer = append(r.buffer, b[headerBytes:h.length]...)
		r.stream = r.buffer
		r.position += int64(padded(h.length))
	}
}

// checkEnd searches the rest of the segments for a block that was written after
// the bad one had landed. A crash tears only writes that have not.
func (r *Reader) checkEnd(w *scheduler.Waiter) error {
	for position := r.position; ; position += blockAlignment {
		b, err := r.at(w, position)
		if err != nil || len(b) == 0 {
			return err
		}
		if h, ok := parse(b, r.layout.Generation); ok && h.durable > r.position {
			return r.Corrupt("a block of the log is damaged, and commits that follow it had been synced")
		}
	}
}

// at returns the bytes from a position on: enough for any block, or to the
// segment's end. Past the last segment, it returns none.
func (r *Reader) at(w *scheduler.Waiter, position int64) ([]byte, error) {
	slot, offset, room := r.layout.place(position, r.space.SlotBytes())
	if room == 0 {
		return nil, nil
	}
	if position < r.windowAt || position+min(room, maxBlockBytes) > r.windowAt+int64(len(r.window)) {
		r.window, r.windowAt = r.memory[:min(room, windowBytes)], position
		array, slotOffset := r.space.Locate(slot)
		if err := w.Transfer(iochannel.Read, array, slotOffset+offset, r.window); err != nil {
			r.window = nil
			return nil, err
		}
	}
	return r.window[position-r.windowAt:], nil
}
