package nanduraft

import (
	"errors"
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/nandudb/nandu/engine"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openDB(t *testing.T, dir string) *engine.DB {
	t.Helper()
	db, err := engine.Open(dir, &engine.Options{CacheBytes: 8 << 20})
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func openStore(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := NewStore(openDB(t, dir))
	must(t, err)
	return s
}

func wantEdges(t *testing.T, s *Store, wantFirst, wantLast uint64) {
	t.Helper()
	first, err := s.FirstIndex()
	must(t, err)
	last, err := s.LastIndex()
	must(t, err)
	if first != wantFirst || last != wantLast {
		t.Fatalf("the log runs from %d to %d, want %d to %d", first, last, wantFirst, wantLast)
	}
}

func TestEveryFieldOfAnEntrySurvivesReopening(t *testing.T) {
	dir := t.TempDir()
	entries := []*raft.Log{
		{Index: 255},
		{Index: 256, Term: math.MaxUint64, Type: raft.LogConfiguration, Data: make([]byte, 100<<10),
			Extensions: []byte("ext"), AppendedAt: time.Date(2026, 3, 4, 5, 6, 7, 8, time.UTC)},
	}
	s := openStore(t, dir)
	must(t, s.StoreLog(&raft.Log{Index: 255, Data: []byte("of a deposed leader")}))
	must(t, s.StoreLogs(entries))
	must(t, s.db.Close())

	s = openStore(t, dir)
	wantEdges(t, s, 255, 256)
	for _, want := range entries {
		got := raft.Log{Data: []byte("stale")}
		if must(t, s.GetLog(want.Index, &got)); !reflect.DeepEqual(&got, want) {
			t.Errorf("entry %d came back as %.40v", want.Index, got)
		}
	}
}

func TestDeleteRangeIncludesBothEnds(t *testing.T) {
	s := openStore(t, t.TempDir())
	wantEdges(t, s, 0, 0)
	var entries []*raft.Log
	for i := range uint64(1000) {
		entries = append(entries, &raft.Log{Index: i + 1})
	}
	must(t, s.StoreLogs(entries))
	must(t, s.DeleteRange(1, 300))
	must(t, s.DeleteRange(900, math.MaxUint64))
	must(t, s.DeleteRange(800, 400))
	wantEdges(t, s, 301, 899)
	if err := s.GetLog(300, &raft.Log{}); !errors.Is(err, raft.ErrLogNotFound) {
		t.Errorf("a deleted entry: %v", err)
	}
	must(t, s.DeleteRange(301, 899))
	wantEdges(t, s, 0, 0)
}

func TestStableValuesAreZeroUntilSetAndThenLast(t *testing.T) {
	dir, term, vote := t.TempDir(), []byte("term"), []byte("vote")
	want := func(s *Store, wantTerm uint64, wantVote string) {
		t.Helper()
		gotTerm, err := s.GetUint64(term)
		must(t, err)
		gotVote, err := s.Get(vote)
		if must(t, err); gotTerm != wantTerm || string(gotVote) != wantVote {
			t.Fatalf("term %d and vote %q", gotTerm, gotVote)
		}
	}
	s := openStore(t, dir)
	want(s, 0, "")
	must(t, errors.Join(s.SetUint64(term, 1<<40), s.Set(vote, []byte("node2")), s.db.Close()))
	s = openStore(t, dir)
	want(s, 1<<40, "node2")
	if _, err := s.GetUint64(vote); err == nil {
		t.Error("text was read as a number")
	}
}
