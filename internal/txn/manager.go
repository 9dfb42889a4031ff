package txn

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/checkpoint"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/placement"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// Config describes a database.
type Config struct {
	Scheduler *scheduler.Scheduler
	Array     *raid0.Array
	// Speed, if set, is the speed tier: the one that the superblock names, or else a new one.
	Speed             *raid0.Array
	SpeedLevels       int // as for placement.New
	LogWritesInFlight int // see wal.Config
	Compactions       int // see runs.Host
	// NewPageBytes is the page size if the array is new, and zero if it holds a database.
	NewPageBytes  int
	MemoryBytes   int64
	LogLimitBytes int64
	NoSync        bool
	ReadOnly      bool
	// OnDamage, if set, makes a read-only database open in spite of what damage it can, and hears of it.
	OnDamage func(error)
	Logger   *slog.Logger
}

// A Manager is an open database.
type Manager struct {
	cfg   Config
	store *checkpoint.Store
	pool  *bufferpool.Pool
	log   *wal.Log
	layouts
	brake  fault.Brake
	closed atomic.Bool
	torn   atomic.Bool      // a commit that kept no history failed: nothing can be read
	inside []memory.Counter // calls under way, by shard
	stamps stampTable
	born   time.Time

	cutting   wait.Mutex // see runs.Host
	catalog   catalog
	snapshots snapshots
	priority  priority
	upkeep    upkeep
	sessions  sync.Pool
	txs       sync.Pool
	scans     sync.Pool // of *cursorMemory, apart from txs so that only transactions that scan hold any

	_       [64]byte
	order   wait.Mutex
	lastSeq layout.Seq // the last commit to take a number; under order
	commits atomic.Uint64
	_       [64]byte
	applied applied

	conflicts     atomic.Uint64
	replayedBytes int64
}

// Open opens the database on an array, or creates it there, and recovers it. If
// it returns a Manager, even with an error, that owns the scheduler and must be closed.
func Open(cfg Config) (*Manager, error) {
	m := &Manager{cfg: cfg, born: time.Now(), inside: make([]memory.Counter, cfg.Scheduler.Shards())}
	m.snapshots.shards = make([]snapshotShard, cfg.Scheduler.Shards())
	w := cfg.Scheduler.NewWaiter()
	super := checkpoint.Superblock{PageBytes: cfg.NewPageBytes}
	var err error
	if cfg.NewPageBytes == 0 {
		if super, err = checkpoint.ReadSuperblock(cfg.Array); err != nil {
			return nil, err
		}
	}
	m.stamps = newStampTable(cfg.MemoryBytes)
	logBufferBytes := wal.BufferBytes(cfg.MemoryBytes)
	var policy *placement.Policy
	if cfg.Speed != nil {
		policy = placement.New(cfg.SpeedLevels)
	}
	var catalog []byte
	m.store, catalog, err = checkpoint.Load(w, cfg.Array, cfg.Speed, super, bufferpool.Config{
		Scheduler: cfg.Scheduler,
		Bytes:     cfg.MemoryBytes - logBufferBytes - m.stamps.bytes(),
		Brake:     &m.brake,
		Logger:    cfg.Logger,
		Placement: policy,
		LogBusy:   func() bool { return m.log.Busy() },
		// Registering makes memory resident, which by now it is.
		OnFull: cfg.Scheduler.RegisterMemory,
	}, cfg.OnDamage)
	if err != nil {
		return nil, err
	}
	m.pool = m.store.Pool
	if cfg.Speed != nil {
		m.store.Space.KeepForLog(cfg.LogLimitBytes)
	}
	m.log = wal.New(wal.Config{Scheduler: cfg.Scheduler, Space: m.store.Space, Brake: &m.brake, BufferBytes: logBufferBytes, Lazy: cfg.NoSync, InFlight: cfg.LogWritesInFlight})
	m.upkeep.init(m)
	m.layouts = m.newLayouts()
	m.brake.OnPull = func(err error) {
		cfg.Logger.Error("writing has stopped", "reason", err)
		m.applied.Fail(err)
		m.log.Durable.Fail(err)
	}
	cfg.Scheduler.SetEvictor(m.pool.Evict)
	if err = m.recover(w, super, catalog); err == nil {
		err = m.moveLogToSpeedTier(w)
	}
	if err == nil && !cfg.ReadOnly {
		m.crew.Start()
	}
	return m, err
}

// visible returns the last commit whose effects may be shown to a caller.
func (m *Manager) visible() layout.Seq {
	if m.cfg.NoSync {
		return m.applied.Load()
	}
	return min(m.applied.Load(), m.log.Durable.Load())
}

// awaitVisible waits for a commit that has taken its number.
func (m *Manager) awaitVisible(w *scheduler.Waiter, seq layout.Seq) error {
	if !m.cfg.NoSync {
		if err := m.log.Await(w, seq); err != nil {
			return err
		}
	}
	return m.applied.Wait(w, seq)
}

// enter must precede, and leave follow, any use of the pool or the scheduler on
// behalf of a caller. Nothing of the caller's runs in between, so Close never waits on it.
func (m *Manager) enter(w *scheduler.Waiter) error {
	if m.inside[w.Shard()].Add(1); m.closed.Load() {
		m.leave(w)
		return fault.ErrClosed
	}
	return nil
}

func (m *Manager) leave(w *scheduler.Waiter) { m.inside[w.Shard()].Add(-1) }

// writable returns nil if a change may be attempted.
func (m *Manager) writable() error {
	if m.closed.Load() {
		return fault.ErrClosed
	}
	if m.cfg.ReadOnly {
		return fmt.Errorf("the database is %w", fault.ErrReadOnly)
	}
	return m.brake.Err()
}

// Closed reports whether Close has begun.
func (m *Manager) Closed() bool { return m.closed.Load() }

// Close waits for the calls under way, writes a last checkpoint, stops the
// scheduler and frees the pool. With abandon, it writes nothing.
func (m *Manager) Close(abandon bool) error {
	w := m.cfg.Scheduler.NewWaiter()
	if w.InTask() && !m.closed.Load() {
		return errors.New("a database cannot be closed from one of its own tasks, since Close waits for them")
	}
	if m.closed.Swap(true) {
		return fault.ErrClosed
	}
	for i := range m.inside {
		for m.inside[i].Load() != 0 {
			w.Sleep(100 * time.Microsecond)
		}
	}
	m.crew.Stop(w)
	m.upkeep.stop(w)
	var err error
	if !abandon && !m.cfg.ReadOnly {
		err = m.finalCheckpoint(w)
	}
	m.log.Close()
	return errors.Join(err, m.cfg.Scheduler.Close(), m.pool.Close())
}
