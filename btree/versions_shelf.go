package btree

import (
	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// A shelf is where a Versions keeps values that would leave its leaves half empty,
// and that splits would copy again and again. They lie end to end in blob pages.
// The leaf holds a ticket, which names a second page if the value goes on there:
//
//	| page ID: 8 | offset: 2 | length: 2 | second page ID: 8, or nothing |
type shelf struct {
	mu   spin.Mutex
	last page.ID
	room int // at its end
}

const (
	ticketBytes    = 12
	maxTicketBytes = ticketBytes + childBytes
)

// shelves reports whether a value of some length goes on the shelf.
func (t *tree) shelves(length int) bool {
	return length >= t.pool.PageBytes()/16 && length <= t.pool.PageBytes()-blobHeaderBytes
}

// put stores a value, and appends its ticket to dst.
func (s *shelf) put(w *scheduler.Waiter, t *tree, data, dst []byte) ([]byte, error) {
	pageBytes := t.pool.PageBytes()
	s.mu.Lock()
	id, offset, fits := s.last, pageBytes-s.room, len(data) <= s.room
	if fits {
		s.room -= len(data)
	}
	s.mu.Unlock()

	var second page.ID
	head := data
	if !fits {
		var fresh bufferpool.Page
		if err := t.pool.New(w, t.arena, bufferpool.Used, &fresh); err != nil {
			return dst, err
		}
		page.SetKind(fresh.Bytes(), page.Blob)
		s.mu.Lock()
		id, head, second = s.last, data[:min(s.room, len(data)-1)], fresh.ID()
		offset, s.last, s.room = pageBytes-len(head), second, pageBytes-blobHeaderBytes-(len(data)-len(head))
		s.mu.Unlock()
		copy(fresh.Bytes()[blobHeaderBytes:], data[len(head):])
		if t.pool.Unlock(&fresh); len(head) == 0 {
			id, offset, second = second, blobHeaderBytes, 0
		}
	}
	dst = le.AppendUint16(le.AppendUint16(le.AppendUint64(dst, uint64(id)), uint16(offset)), uint16(len(data)))
	if second != 0 {
		dst = le.AppendUint64(dst, uint64(second))
	}
	return dst, t.writeAt(w, id, offset, head)
}

func (t *tree) writeAt(w *scheduler.Waiter, id page.ID, offset int, data []byte) error {
	for tries := 0; len(data) > 0; tries++ {
		var view bufferpool.Page
		if err := t.pool.Fix(w, id, bufferpool.Used, &view); err != nil {
			return err
		}
		if locked, err := t.pool.Lock(w, &view); err != nil {
			return err
		} else if locked {
			copy(view.Bytes()[offset:], data)
			t.pool.Unlock(&view)
			break
		}
		w.Backoff(tries)
	}
	return nil
}

// ticketLength returns the length of a ticket's value, and whether the ticket is well formed.
func (t *tree) ticketLength(ticket []byte) (int, bool) {
	if len(ticket) != ticketBytes && len(ticket) != maxTicketBytes {
		return 0, false
	}
	room, length := t.pool.PageBytes()-int(le.Uint16(ticket[8:])), int(le.Uint16(ticket[10:]))
	return length, t.shelves(length) && room > 0 && (length > room) == (len(ticket) == maxTicketBytes)
}

// redeem appends a ticket's value to dst.
func (t *tree) redeem(w *scheduler.Waiter, ticket, dst []byte) ([]byte, error) {
	length, ok := t.ticketLength(ticket)
	if !ok {
		return dst, t.pool.Corrupt(t.root, "leads to a malformed entry")
	}
	id, offset := page.ID(le.Uint64(ticket)), int(le.Uint16(ticket[8:]))
	for end := len(dst) + length; len(dst) < end; {
		var view bufferpool.Page
		if err := t.pool.Fix(w, id, bufferpool.Used, &view); err != nil {
			return dst, err
		}
		kind, rest := page.KindOf(view.Bytes()), view.Bytes()[offset:]
		longer := append(dst, rest[:min(len(rest), end-len(dst))]...) //nolint:gocritic // it counts only if the view is valid
		if !view.Valid() {
			continue
		}
		if kind != page.Blob {
			return dst, t.pool.Corrupt(id, "is not the part of a value that should be there")
		}
		if dst = longer; len(dst) < end {
			id, offset = page.ID(le.Uint64(ticket[ticketBytes:])), blobHeaderBytes
		}
	}
	return dst, nil
}
