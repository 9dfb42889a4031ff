package txn

import (
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// A snapshot keeps the history after a commit from being dropped.
type snapshot struct {
	seq     layout.Seq
	opened  time.Duration // since the manager was born
	shard   *snapshotShard
	index   int
	watched bool // the collector waits for it to end
}

type snapshotShard struct {
	mu   spin.Mutex
	open []*snapshot
	_    [96]byte
}

// snapshots lists the open ones, by shard, so that threads do not contend.
type snapshots struct {
	shards []snapshotShard
	// barred is set, and bar held, while a commit that keeps no history is under way.
	barred atomic.Bool
	bar    wait.Mutex
}

// openSnapshot opens one at the last visible commit, or with eager at the last applied.
func (m *Manager) openSnapshot(w *scheduler.Waiter, s *snapshot, eager bool) {
	shard := &m.snapshots.shards[w.Shard()]
	for shard.mu.Lock(); m.snapshots.barred.Load(); shard.mu.Lock() {
		shard.mu.Unlock()
		m.snapshots.bar.Lock(w)
		m.snapshots.bar.Unlock()
	}
	// The number is read under the lock, so oldestSnapshot cannot miss it and pass it.
	*s = snapshot{seq: m.visible(), opened: time.Since(m.born), shard: shard, index: len(shard.open)}
	if eager {
		s.seq = m.applied.Load()
	}
	shard.open = append(shard.open, s)
	shard.mu.Unlock()
}

// closeSnapshot does nothing to one that is not open.
func (m *Manager) closeSnapshot(s *snapshot) {
	shard := s.shard
	if shard == nil {
		return
	}
	shard.mu.Lock()
	n := len(shard.open) - 1
	last := shard.open[n]
	shard.open[s.index], last.index = last, s.index
	shard.open[n] = nil // or it would keep a whole Tx alive
	shard.open, s.shard = shard.open[:n], nil
	watched := s.watched
	shard.mu.Unlock()
	if watched {
		m.upkeep.collector.Kick()
	}
}

// eachSnapshot visits the open snapshots, each under its shard's lock, until visit returns false.
func (m *Manager) eachSnapshot(visit func(*snapshot) bool) {
	more := true
	for i := 0; more && i < len(m.snapshots.shards); i++ {
		shard := &m.snapshots.shards[i]
		shard.mu.Lock()
		for j := 0; more && j < len(shard.open); j++ {
			more = visit(shard.open[j])
		}
		shard.mu.Unlock()
	}
}

// oldestSnapshot returns a commit before which no snapshot lies, now or later.
func (m *Manager) oldestSnapshot() layout.Seq {
	oldest := m.visible()
	m.eachSnapshot(func(s *snapshot) bool {
		oldest = min(oldest, s.seq)
		return true
	})
	return oldest
}

// watchSnapshot has the end of some snapshot before seq kick the collector. It reports false if there is none.
func (m *Manager) watchSnapshot(seq layout.Seq) (found bool) {
	m.eachSnapshot(func(s *snapshot) bool {
		found = s.seq < seq
		s.watched = s.watched || found
		return !found
	})
	return found
}

// barSnapshots keeps new snapshots waiting until unbarSnapshots. It reports
// false, and bars nothing, if any but own stays open for long.
func (m *Manager) barSnapshots(w *scheduler.Waiter, own *snapshot) bool {
	m.snapshots.bar.Lock(w)
	m.snapshots.barred.Store(true)
	for range 50 {
		alone := true
		m.eachSnapshot(func(s *snapshot) bool {
			alone = s == own
			return alone
		})
		if alone {
			return true
		}
		w.Sleep(time.Millisecond)
	}
	m.unbarSnapshots()
	return false
}

func (m *Manager) unbarSnapshots() {
	m.snapshots.barred.Store(false)
	m.snapshots.bar.Unlock()
}
