package nanduraft

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/nandudb/nandu/engine"
)

const statePrefix = "raft-state-"

var positionKey = []byte("position")

// A position says which table is the state, and how much of the log it holds. It is
// committed with every change to the state, so no crash can part the two.
type position struct {
	generation uint64 // goes up with each restore
	applied    uint64
}

func (p position) tableName() string { return statePrefix + strconv.FormatUint(p.generation, 10) }

func (p position) bytes() []byte { return append(bigEndian(p.generation), bigEndian(p.applied)...) }

// Machine is a raft state machine whose entries are [Command]s and whose state is
// a table. It owns the tables "raft-machine" and "raft-state-N".
//
// The response to an entry is nil or an error. A malformed command is refused alike
// on every node, and the machine goes on. A failure of the database is this node's
// alone, and going on would leave it with a state that no other has: the machine
// stops, and every call returns that error. A restart replays what was missed.
type Machine struct {
	db   *engine.DB
	meta *engine.Table

	viewers sync.RWMutex // keeps state from being dropped under a View

	// Raft's goroutine alone changes these, under mu, and may read them without.
	mu       sync.Mutex
	state    *engine.Table
	position position
	failure  error
	changed  chan struct{} // closed and replaced at each change
}

var _ raft.BatchingFSM = (*Machine)(nil)

// NewMachine opens or creates the machine in db, which the caller closes.
func NewMachine(db *engine.DB) (_ *Machine, err error) {
	m := &Machine{db: db, changed: make(chan struct{})}
	if m.meta, err = db.Table("raft-machine", nil); err != nil {
		return nil, err
	}
	switch b, err := m.meta.Get(positionKey, nil); {
	case errors.Is(err, engine.ErrNotFound):
	case err != nil:
		return nil, err
	case len(b) != 16:
		return nil, errors.New("the state machine's position is malformed")
	default:
		m.position = position{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	}
	if m.state, err = db.Table(m.position.tableName(), nil); err != nil {
		return nil, err
	}
	if err := m.dropOtherStates(); err != nil {
		return nil, err
	}
	return m, nil
}

// dropOtherStates removes what a restore replaced, or what an unfinished one left.
func (m *Machine) dropOtherStates() error {
	for _, name := range m.db.Tables() {
		if strings.HasPrefix(name, statePrefix) && name != m.position.tableName() {
			if err := m.db.DropTable(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// View runs fn on this node's copy of the state, which may lag the leader's.
// A restore waits for fn, which must not keep state or call View.
func (m *Machine) View(ctx context.Context, fn func(tx *engine.Tx, state *engine.Table) error) error {
	m.viewers.RLock()
	defer m.viewers.RUnlock()
	m.mu.Lock()
	state, failure := m.state, m.failure
	m.mu.Unlock()
	if failure != nil {
		return failure
	}
	return m.db.View(ctx, func(tx *engine.Tx) error { return fn(tx, state) })
}

// WaitApplied returns once the state holds the command with the given log index.
// With the index of a write, it lets a client read that write on any node.
func (m *Machine) WaitApplied(ctx context.Context, index uint64) error {
	for {
		m.mu.Lock()
		applied, failure, changed := m.position.applied, m.failure, m.changed
		m.mu.Unlock()
		if failure != nil || applied >= index {
			return failure
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Apply is for raft to call.
func (m *Machine) Apply(entry *raft.Log) any { return m.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch is for raft to call. Entries share transactions, and so syncs.
func (m *Machine) ApplyBatch(entries []*raft.Log) []any {
	responses := make([]any, len(entries))
	for from := 0; from < len(entries); {
		to, bytes := from, 0
		for ; to < len(entries) && bytes < MaxCommandBytes; to++ {
			bytes += len(entries[to].Data)
		}
		if m.failure == nil {
			m.applyTogether(entries[from:to], responses[from:to])
		}
		if m.failure != nil {
			for i := from; i < to; i++ {
				responses[i] = m.failure
			}
		}
		from = to
	}
	return responses
}

func (m *Machine) applyTogether(entries []*raft.Log, responses []any) {
	next := position{m.position.generation, entries[len(entries)-1].Index}
	if next.applied <= m.position.applied { // raft replays its log after a restart
		return
	}
	var writes []write
	for i, entry := range entries {
		if entry.Type == raft.LogCommand && entry.Index > m.position.applied {
			more, err := Command(entry.Data).writes()
			writes, responses[i] = append(writes, more...), err
		}
	}
	m.publish(m.state, next, m.db.Update(context.Background(), func(tx *engine.Tx) error {
		for _, w := range writes {
			if err := w.apply(tx, m.state); err != nil {
				return err
			}
		}
		return tx.Put(m.meta, positionKey, next.bytes())
	}))
}

// publish makes known the outcome of the commit that was to move the machine to next.
func (m *Machine) publish(state *engine.Table, next position, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil {
		m.failure = fmt.Errorf("the state machine stopped after index %d: %w", m.position.applied, err)
	} else {
		m.state, m.position = state, next
	}
	close(m.changed)
	m.changed = make(chan struct{})
}

// Snapshot is for raft to call. It copies nothing: it begins a read transaction.
func (m *Machine) Snapshot() (raft.FSMSnapshot, error) {
	if m.failure != nil {
		return nil, m.failure
	}
	tx, err := m.db.Begin(context.Background(), false)
	if err != nil {
		return nil, err
	}
	return &snapshot{tx: tx, state: m.state, applied: m.position.applied}, nil
}

// Restore is for raft to call. It fills a new table and then switches to it, so a
// bad snapshot or a crash leaves the old state whole.
func (m *Machine) Restore(image io.ReadCloser) error {
	if m.failure != nil {
		return m.failure
	}
	next := position{generation: m.position.generation + 1}
	state, err := m.db.Table(next.tableName(), nil)
	if err != nil {
		return err
	}
	if next.applied, err = loadSnapshot(state, image); err != nil {
		return errors.Join(fmt.Errorf("restore the state machine: %w", err), m.dropOtherStates())
	}
	m.viewers.Lock()
	defer m.viewers.Unlock()
	if m.publish(state, next, m.meta.Put(positionKey, next.bytes())); m.failure != nil {
		return m.failure
	}
	return m.dropOtherStates()
}
