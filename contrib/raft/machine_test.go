package nanduraft

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/nandudb/nandu/engine"
)

func openMachine(t *testing.T, dir string) *Machine {
	t.Helper()
	m, err := NewMachine(openDB(t, dir))
	must(t, err)
	return m
}

// entry reads "k=v" as a put and "k" as a deletion.
func entry(index uint64, writes ...string) *raft.Log {
	var c Command
	for _, w := range writes {
		if key, value, put := strings.Cut(w, "="); put {
			c.Put([]byte(key), []byte(value))
		} else {
			c.Delete([]byte(key))
		}
	}
	return &raft.Log{Index: index, Data: c}
}

func wantState(t *testing.T, m *Machine, applied uint64, want ...string) {
	t.Helper()
	var got []string
	must(t, m.View(t.Context(), func(tx *engine.Tx, state *engine.Table) error {
		for key, value := range tx.Scan(state, engine.Range{}) {
			got = append(got, fmt.Sprintf("%s=%s", key, value))
		}
		return tx.Err()
	}))
	if !slices.Equal(got, want) || m.position.applied != applied {
		t.Fatalf("%q at index %d, want %q at %d", got, m.position.applied, want, applied)
	}
}

type memorySink struct {
	raft.SnapshotSink // nil: a snapshot that succeeds only writes and closes
	image             bytes.Buffer
}

func (s *memorySink) Write(b []byte) (int, error) { return s.image.Write(b) }
func (s *memorySink) Close() error                { return nil }

func restore(m *Machine, image []byte) error { return m.Restore(io.NopCloser(bytes.NewReader(image))) }

func TestReplayAfterARestartSkipsWhatWasApplied(t *testing.T) {
	dir := t.TempDir()
	m := openMachine(t, dir)
	m.ApplyBatch([]*raft.Log{entry(1, "a=1", "b=1"), entry(2, "a=2", "b")})
	must(t, m.db.Close())
	m = openMachine(t, dir)
	m.Apply(entry(1, "a=1", "b=1"))
	wantState(t, m, 2, "a=2")
	m.ApplyBatch([]*raft.Log{entry(2, "a=replayed"), entry(3, "c=")})
	wantState(t, m, 3, "a=2", "c=")
}

func TestABadCommandIsRefusedWholeAndTheMachineGoesOn(t *testing.T) {
	m := openMachine(t, t.TempDir())
	responses := m.ApplyBatch([]*raft.Log{
		entry(1, "a=1"),
		entry(2, "b=1", strings.Repeat("k", maxKeyBytes+1)+"=1"),
		{Index: 3, Data: entry(3, "c=1", "d=1").Data[:8]},
		entry(4, "e="+strings.Repeat("v", MaxCommandBytes)),
		{Index: 5, Type: raft.LogConfiguration, Data: []byte("not ours")},
		entry(6, "f=1"),
	})
	for i, refused := range []bool{false, true, true, true, false, false} {
		if (responses[i] != nil) != refused {
			t.Errorf("entry %d: %v", i+1, responses[i])
		}
	}
	wantState(t, m, 6, "a=1", "f=1")
}

func TestAFailureOfTheDatabaseStopsTheMachine(t *testing.T) {
	m := openMachine(t, t.TempDir())
	must(t, m.db.DropTable(m.position.tableName()))
	first, _ := m.Apply(entry(1, "a=1")).(error)
	later, _ := m.Apply(entry(2)).(error) // which needs nothing of the lost table
	_, snapshotErr := m.Snapshot()
	for i, err := range []error{first, later, snapshotErr, m.WaitApplied(t.Context(), 1), m.View(t.Context(), nil)} {
		if !errors.Is(err, engine.ErrNoTable) {
			t.Errorf("call %d: %v", i, err)
		}
	}
}

func TestASnapshotIsOfOneMomentAndReplacesTheStateWholeOrNotAtAll(t *testing.T) {
	source := openMachine(t, t.TempDir())
	source.Apply(entry(7, "=empty key", "a=1", "b=2"))
	snapshot, err := source.Snapshot()
	must(t, err)
	source.Apply(entry(8, "a=later", "b"))
	var sink memorySink
	must(t, snapshot.Persist(&sink))
	snapshot.Release()
	image := sink.image.Bytes()

	dir := t.TempDir()
	m := openMachine(t, dir)
	m.Apply(entry(3, "old=1"))
	for at := range image {
		flipped := slices.Clone(image)
		flipped[at] ^= 0x10
		if restore(m, image[:at]) == nil || restore(m, flipped) == nil {
			t.Fatalf("a snapshot cut or changed at byte %d was restored", at)
		}
	}
	wantState(t, m, 3, "old=1")

	must(t, restore(m, image))
	wantState(t, m, 7, "=empty key", "a=1", "b=2")
	_, err = m.db.Table(statePrefix+"2", nil) // as a crash in the next restore would leave it
	must(t, errors.Join(err, m.db.Close()))
	m = openMachine(t, dir)
	wantState(t, m, 7, "=empty key", "a=1", "b=2")
	if tables := m.db.Tables(); !slices.Equal(tables, []string{"raft-machine", statePrefix + "1"}) {
		t.Errorf("tables %q", tables)
	}
}

func TestStartRefusesSettingsThatCouldLoseWrites(t *testing.T) {
	if _, err := Start(t.TempDir(), &engine.Options{NoSync: true}, raft.DefaultConfig(), nil); err == nil || !strings.Contains(err.Error(), "NoSync") {
		t.Error(err)
	}
	if _, err := Start(t.TempDir(), nil, &raft.Config{NoSnapshotRestoreOnStart: true}, nil); err == nil || !strings.Contains(err.Error(), "NoSnapshotRestoreOnStart") {
		t.Error(err)
	}
}
