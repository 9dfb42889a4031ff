package txn

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// A Session is one caller's way into the database, for the length of a call or a task.
type Session struct {
	m   *Manager
	w   *scheduler.Waiter
	own *scheduler.Waiter // for a goroutine
	// Keys and values pass through these on their way to and from a layout. An
	// interface call would otherwise move the caller's buffers to the heap.
	key, value []byte
	keys       layout.Batch

	spareCursor *Cursor
}

// Session returns a session for the calling goroutine.
func (m *Manager) Session() *Session {
	s, ok := m.sessions.Get().(*Session)
	if !ok {
		s = &Session{m: m, own: m.cfg.Scheduler.NewWaiter()}
	}
	s.w = s.own
	return s
}

// Release ends the session.
func (s *Session) Release() { s.m.sessions.Put(s) }

// Waiter returns the session's waiter.
func (s *Session) Waiter() *scheduler.Waiter { return s.w }

// Go runs fn as a task with a session of its own, and then end. With try, it
// returns ErrBusy rather than wait for a place.
func (s *Session) Go(try bool, fn func(*Session) error, end func(error)) error {
	m := s.m
	if err := m.enter(s.w); err != nil {
		return err
	}
	defer m.leave(s.w)
	run := func(w *scheduler.Waiter) error {
		task := m.Session()
		defer task.Release()
		task.w = w
		return fn(task)
	}
	if try {
		return m.cfg.Scheduler.TryGo(run, end)
	}
	m.cfg.Scheduler.Go(s.w, run, end)
	return nil
}

// Get appends the value of a key to dst, as a transaction of its own.
func (s *Session) Get(t *Table, key, dst []byte) ([]byte, error) {
	m := s.m
	if err := m.accept(t, key, 0); err != nil {
		return dst, err
	}
	s.w.Pace(1)
	if err := m.enter(s.w); err != nil {
		return dst, err
	}
	// Most often the newest value is visible. Then it takes no snapshot, and writes to no shared memory.
	s.key = append(s.key[:0], key...)
	if b := t.current.Load(); b.Table != nil && t.logged == nil {
		value, found, stamp, err := b.Peek(s.w, s.key, s.value[:0])
		visible := m.visible()
		settled := stamp <= visible || stamp != layout.Unknown && m.stamps.lastChange(t, m.stamps.index(t, key)) <= visible
		// A body that has been replaced may have been freed under the lookup.
		if settled && b.since <= visible && t.current.Load() == b {
			m.leave(s.w)
			return s.deliver(dst, value, found, err)
		}
	}
	m.leave(s.w)

	tx, err := s.Begin(context.Background(), false)
	if err != nil {
		return dst, err
	}
	defer tx.End()
	return tx.Get(t, key, dst)
}

// deliver hands the caller a value that a layout has appended to s.value.
func (s *Session) deliver(dst, value []byte, found bool, err error) ([]byte, error) {
	const maxKeptBytes = 64 << 10
	switch {
	case err != nil:
		return dst, err
	case !found:
		return dst, fault.ErrNotFound
	case cap(value) <= maxKeptBytes:
		s.value = value
	case len(dst) == 0 && cap(dst) < len(value):
		return value, nil
	}
	return appendValue(dst, value), nil
}

// appendValue never returns nil, so that an empty value does not look like none.
func appendValue(dst, value []byte) []byte {
	if dst == nil && len(value) == 0 {
		return []byte{}
	}
	return append(dst, value...)
}

// accept returns an error for a table of another database, or a key or value past its limit.
func (m *Manager) accept(t *Table, key []byte, valueBytes int) error {
	switch {
	case m.closed.Load():
		return fault.ErrClosed
	case t == nil:
		return errors.New("the table is nil")
	case t.manager != m:
		return errors.New("the table belongs to another database, or to an earlier opening of this one")
	}
	return keys.Check(len(key), valueBytes)
}

// Write stores or deletes a key, as a transaction of its own.
func (s *Session) Write(t *Table, key, value []byte, deleted bool) error {
	return s.Update(context.Background(), func(tx *Tx) error { return tx.Write(t, key, value, deleted) })
}

// View runs fn in a transaction that only reads.
func (s *Session) View(ctx context.Context, fn func(*Tx) error) error {
	tx, err := s.Begin(ctx, false)
	if err != nil {
		return err
	}
	defer tx.End()
	if err := fn(tx); err != nil {
		return err
	}
	return tx.err
}

// Update runs fn in a transaction and commits that, again and again until there is no conflict.
func (s *Session) Update(ctx context.Context, fn func(*Tx) error) error {
	var quickest time.Duration
	for attempt := 0; ; attempt++ {
		var lease time.Duration
		if turns := attempt - patientAttempts + 1; turns > 0 {
			lease = time.Duration(turns) * (2*quickest + minLease)
		}
		took, err := s.attempt(ctx, lease, fn)
		if took == 0 {
			return err
		}
		if quickest == 0 || took < quickest {
			quickest = took
		}
	}
}

// attempt runs fn once, with priority if it has a lease. On a conflict, it returns how long it took.
func (s *Session) attempt(ctx context.Context, lease time.Duration, fn func(*Tx) error) (took time.Duration, err error) {
	tx, err := s.begin(ctx, true, true, lease)
	if err != nil {
		return 0, err
	}
	read := true
	defer func() {
		// An error or a panic also tells the caller something of what was read.
		asOf := tx.asOf
		if tx.End(); read && s.m.visible() < asOf {
			err = cmp.Or(s.awaitVisible(asOf), err)
		}
	}()
	if err := fn(tx); err != nil {
		return 0, err
	}
	opened := tx.snapshot.opened
	if err = tx.Commit(); errors.Is(err, fault.ErrConflict) && tx.err == nil {
		read = false
		return max(1, time.Since(s.m.born)-opened), nil
	}
	return 0, err
}

func (s *Session) awaitVisible(seq layout.Seq) error {
	if err := s.m.enter(s.w); err != nil {
		return err
	}
	defer s.m.leave(s.w)
	return s.m.awaitVisible(s.w, seq)
}
