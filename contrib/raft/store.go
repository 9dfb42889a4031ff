package nanduraft

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/hashicorp/raft"

	"github.com/nandudb/nandu/engine"
)

// Store keeps raft's log and its term and vote, in the tables "raft-log" and
// "raft-stable". Each call is one transaction. It is safe for concurrent use.
type Store struct {
	db          *engine.DB
	log, stable *engine.Table
}

var (
	_ raft.LogStore    = (*Store)(nil)
	_ raft.StableStore = (*Store)(nil)
)

// NewStore opens or creates the store in db, which the caller closes.
func NewStore(db *engine.DB) (*Store, error) {
	log, err := db.Table("raft-log", nil)
	if err != nil {
		return nil, err
	}
	stable, err := db.Table("raft-stable", nil)
	if err != nil {
		return nil, err
	}
	return &Store{db: db, log: log, stable: stable}, nil
}

// bigEndian makes keys that sort as their numbers do.
func bigEndian(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func parseBigEndian(b []byte) (uint64, error) {
	if len(b) != 8 {
		return 0, fmt.Errorf("found %d bytes where a number of 8 should be", len(b))
	}
	return binary.BigEndian.Uint64(b), nil
}

// FirstIndex returns the lowest index stored, or 0.
func (s *Store) FirstIndex() (uint64, error) { return s.edge((*engine.Cursor).First) }

// LastIndex returns the highest index stored, or 0.
func (s *Store) LastIndex() (uint64, error) { return s.edge((*engine.Cursor).Last) }

func (s *Store) edge(seek func(*engine.Cursor) bool) (index uint64, err error) {
	err = s.db.View(context.Background(), func(tx *engine.Tx) (err error) {
		cursor := tx.Cursor(s.log, engine.Range{})
		defer cursor.Close()
		if !seek(cursor) {
			return cursor.Err()
		}
		index, err = parseBigEndian(cursor.Key())
		return err
	})
	return index, err
}

// GetLog fills in entry, or returns raft.ErrLogNotFound.
func (s *Store) GetLog(index uint64, entry *raft.Log) error {
	value, err := s.log.Get(bigEndian(index), nil)
	if errors.Is(err, engine.ErrNotFound) {
		return raft.ErrLogNotFound // bare, since raft compares it with ==
	} else if err != nil {
		return err
	}
	return decodeEntry(index, value, entry)
}

// StoreLog stores one entry durably.
func (s *Store) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

// StoreLogs stores all of the entries durably, or none.
func (s *Store) StoreLogs(entries []*raft.Log) error {
	return s.db.Update(context.Background(), func(tx *engine.Tx) error {
		var value []byte
		for _, entry := range entries {
			value = appendEntry(value[:0], entry)
			if err := tx.Put(s.log, bigEndian(entry.Index), value); err != nil {
				return err
			}
		}
		return nil
	})
}

// DeleteRange deletes the entries from first through last.
func (s *Store) DeleteRange(first, last uint64) error {
	if first > last {
		return nil
	}
	keys := engine.Range{Start: bigEndian(first)}
	if last < math.MaxUint64 {
		keys.End = bigEndian(last + 1)
	}
	return s.db.Update(context.Background(), func(tx *engine.Tx) error { return tx.DeleteRange(s.log, keys) })
}

// Set stores a value durably.
func (s *Store) Set(key, value []byte) error { return s.stable.Put(key, value) }

// Get returns what Set stored, or nothing.
func (s *Store) Get(key []byte) ([]byte, error) {
	value, err := s.stable.Get(key, nil)
	if errors.Is(err, engine.ErrNotFound) {
		return nil, nil
	}
	return value, err
}

// SetUint64 stores a number durably.
func (s *Store) SetUint64(key []byte, n uint64) error { return s.Set(key, bigEndian(n)) }

// GetUint64 returns what SetUint64 stored, or 0.
func (s *Store) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if len(value) == 0 {
		return 0, err
	}
	return parseBigEndian(value)
}
