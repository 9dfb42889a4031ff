package nanduraft

import (
	"errors"
	"fmt"

	"github.com/nandudb/nandu/engine"
)

// MaxCommandBytes bounds a command. Raft holds many entries in memory at once.
const MaxCommandBytes = 16 << 20

const maxKeyBytes = 1024

// A command is a run of writes, each one of
//
//	opPut    | key (sized) | value (sized)
//	opDelete | key (sized)
const (
	opPut    = 1
	opDelete = 2
)

// A Command is a list of writes that a [Machine] applies together. It is the data
// of one raft log entry. The zero value is empty.
type Command []byte

// Put adds the storing of value under key.
func (c *Command) Put(key, value []byte) {
	*c = appendSized(appendSized(append(*c, opPut), key), value)
}

// Delete adds the deletion of key.
func (c *Command) Delete(key []byte) { *c = appendSized(append(*c, opDelete), key) }

type write struct {
	op         byte
	key, value []byte
}

// writes decodes c. Its verdict depends on c alone, so every node refuses the same commands.
func (c Command) writes() ([]write, error) {
	if len(c) > MaxCommandBytes {
		return nil, fmt.Errorf("command %w: the limit is %d bytes", engine.ErrTooLarge, MaxCommandBytes)
	}
	var writes []write
	for rest := []byte(c); len(rest) > 0; {
		var ok bool
		w := write{op: rest[0]}
		if w.key, rest, ok = cutSized(rest[1:]); ok && w.op == opPut {
			w.value, rest, ok = cutSized(rest)
		}
		if !ok || w.op != opPut && w.op != opDelete {
			return nil, errors.New("the entry is not a Command")
		}
		if len(w.key) > maxKeyBytes {
			return nil, fmt.Errorf("key %w: the limit is %d bytes", engine.ErrTooLarge, maxKeyBytes)
		}
		writes = append(writes, w)
	}
	return writes, nil
}

func (w write) apply(tx *engine.Tx, table *engine.Table) error {
	if w.op == opDelete {
		return tx.Delete(table, w.key)
	}
	return tx.Put(table, w.key, w.value)
}
