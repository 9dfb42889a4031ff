package engine

import (
	"context"

	"github.com/nandudb/nandu/internal/txn"
	"github.com/nandudb/nandu/internal/wait"
)

// A Task is a function running on one of the engine's workers. When it has to
// wait for the disk or a commit, the worker runs other tasks, and no thread is
// switched. Only that function may use it, and only until it returns.
//
// Tasks share their worker's thread, so one must not block on anything outside the
// engine: no sleeping, no waiting on channels, no mutex held across a call. The
// methods of DB, Table and Future are safe to call, though those of Task are faster.
//
// A task must not call the engine or return between runtime.LockOSThread and
// UnlockOSThread, nor share an iter.Pull iterator with code outside it: the runtime
// would end the process. A process that it starts inherits the worker's one CPU.
type Task struct {
	db      *DB
	session *txn.Session
}

// A Future is the result of a task. It is safe for concurrent use.
type Future struct {
	db    *DB
	err   error
	done  chan struct{}
	ended wait.Watermark // rises to 1
}

// Go runs fn as a task. There are 1,024 places for each worker. If all are taken, Go
// waits for one, unless a task calls it. After Close, fn does not run, and the Future
// holds [ErrClosed].
func (db *DB) Go(fn func(*Task) error) *Future {
	f, err := db.spawn(false, fn)
	if err != nil {
		f.end(err)
	}
	return f
}

// TryGo is [DB.Go], but returns [ErrBusy] if every place is taken.
func (db *DB) TryGo(fn func(*Task) error) (*Future, error) {
	f, err := db.spawn(true, fn)
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (db *DB) spawn(try bool, fn func(*Task) error) (*Future, error) {
	f := &Future{db: db, done: make(chan struct{})}
	s := db.manager.Session()
	defer s.Release()
	return f, s.Go(try, func(s *txn.Session) error { return fn(&Task{db, s}) }, f.end)
}

func (f *Future) end(err error) {
	f.err = err
	close(f.done)
	f.ended.Raise(1)
}

// Wait returns the task's error once it has ended. A panic comes back as an error too.
func (f *Future) Wait() error {
	if f.ended.Load() == 0 {
		s := f.db.manager.Session()
		defer s.Release()
		_ = f.ended.Wait(s.Waiter(), 1) // this mark never fails
	}
	return f.err
}

// Done returns a channel that is closed when the task has ended. Another task must not
// block on it, and calls Wait instead.
func (f *Future) Done() <-chan struct{} { return f.done }

// View is [DB.View] for a task.
func (t *Task) View(ctx context.Context, fn func(*Tx) error) error {
	return t.session.View(ctx, managed(t.db, fn))
}

// Update is [DB.Update] for a task.
func (t *Task) Update(ctx context.Context, fn func(*Tx) error) error {
	return t.session.Update(ctx, managed(t.db, fn))
}

// Get is [Table.Get] for a task.
func (t *Task) Get(table *Table, key, dst []byte) ([]byte, error) {
	return t.session.Get(table.core(), key, dst)
}

// Put is [Table.Put] for a task.
func (t *Task) Put(table *Table, key, value []byte) error {
	return t.session.Write(table.core(), key, value, false)
}

// Yield lets the worker's other tasks run. The other methods yield as needed;
// call this in a long computation.
func (t *Task) Yield() { t.session.Waiter().Yield() }
