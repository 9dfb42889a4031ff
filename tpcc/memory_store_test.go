package tpcc

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"slices"
	"sync"
	"testing"
)

// smallScale keeps the proportions of the specification.
var smallScale = scale{items: 500, customers: 60}

// memoryStore runs one transaction at a time on sorted slices, and holds the
// workload to the promises of the Store interface.
type memoryStore struct {
	mu     sync.Mutex
	tables [NumTables][]pair

	rehearse bool // discard the first attempt at every update, as after a conflict
	frozen   bool // ignore writes, and so allocate nothing

	declared []int
	writable bool
	undo     []func()
}

type pair struct{ key, value []byte }

func loadSmall(t *testing.T, warehouses int) (*memoryStore, *Workload) {
	t.Helper()
	s := new(memoryStore)
	if err := load(t.Context(), s, LoadOptions{Warehouses: warehouses, Seed: 7}, smallScale); err != nil {
		t.Fatal(err)
	}
	w, err := Open(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return s, w
}

func (s *memoryStore) Load(_ context.Context, t Table, sorted iter.Seq2[[]byte, []byte]) error {
	var rows []pair
	for k, v := range sorted {
		if len(rows) > 0 && bytes.Compare(rows[len(rows)-1].key, k) >= 0 {
			return fmt.Errorf("key %x is out of order", k)
		}
		rows = append(rows, pair{bytes.Clone(k), bytes.Clone(v)})
	}
	s.tables[t] = rows
	return nil
}

func (s *memoryStore) View(_ context.Context, warehouses []int, fn func(Tx) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.begin(warehouses, false)
	return fn(s)
}

func (s *memoryStore) Update(_ context.Context, warehouses []int, fn func(Tx) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.begin(warehouses, true)
	if s.rehearse {
		_ = fn(s) // the second attempt will meet the same error
		s.rollBack()
	}
	err := fn(s)
	if err != nil {
		s.rollBack()
	}
	return err
}

func (s *memoryStore) begin(warehouses []int, writable bool) {
	for i := 1; i < len(warehouses); i++ {
		if warehouses[i-1] >= warehouses[i] {
			panic(fmt.Sprint("warehouses out of order: ", warehouses))
		}
	}
	s.declared, s.writable, s.undo = warehouses, writable, s.undo[:0]
}

func (s *memoryStore) rollBack() {
	for _, undo := range slices.Backward(s.undo) {
		undo()
	}
	s.undo = s.undo[:0]
}

func (s *memoryStore) find(t Table, k []byte) (int, bool) {
	return slices.BinarySearchFunc(s.tables[t], k, func(p pair, k []byte) int { return bytes.Compare(p.key, k) })
}

func (s *memoryStore) touch(t Table, k []byte) {
	if w := int(k[0])<<16 | int(k[1])<<8 | int(k[2]); t != itemTable && t != manifestTable && !slices.Contains(s.declared, w) {
		panic(fmt.Sprintf("%v of warehouse %d touched, but only %v declared", t, w, s.declared))
	}
}

// row returns the stored value itself, or nil.
func (s *memoryStore) row(t Table, k []byte) []byte {
	if i, ok := s.find(t, k); ok {
		return s.tables[t][i].value
	}
	return nil
}

// set stores a row or removes it, and returns the step that takes this back.
func (s *memoryStore) set(t Table, k, value []byte, present bool) (undo func()) {
	k = bytes.Clone(k)
	i, was := s.find(t, k)
	old := s.row(t, k)
	switch {
	case was && present:
		s.tables[t][i].value = bytes.Clone(value)
	case was:
		s.tables[t] = slices.Delete(s.tables[t], i, i+1)
	case present:
		s.tables[t] = slices.Insert(s.tables[t], i, pair{k, bytes.Clone(value)})
	}
	return func() { s.set(t, k, old, was) }
}

func (s *memoryStore) write(t Table, k, value []byte, present bool) error {
	if s.touch(t, k); !s.writable {
		panic("a write in a View")
	}
	if !s.frozen {
		s.undo = append(s.undo, s.set(t, k, value, present))
	}
	return nil
}

func (s *memoryStore) Put(t Table, k, value []byte) error { return s.write(t, k, value, true) }
func (s *memoryStore) Delete(t Table, k []byte) error     { return s.write(t, k, nil, false) }
func (s *memoryStore) Prefetch(Table, ...[]byte)          {}

func (s *memoryStore) Get(t Table, k, dst []byte) ([]byte, error) {
	s.touch(t, k)
	if i, ok := s.find(t, k); ok {
		return append(dst, s.tables[t][i].value...), nil
	}
	return nil, ErrNotFound
}

func (s *memoryStore) Scan(t Table, start, end []byte, visit func(k, value []byte) bool) error {
	from, _ := s.find(t, start)
	to, _ := s.find(t, end)
	for _, p := range s.tables[t][from:to] {
		if s.touch(t, p.key); !visit(p.key, p.value) {
			break
		}
	}
	return nil
}
