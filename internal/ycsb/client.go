package ycsb

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/workload"
)

// A Store is an engine as one client sees it. It keeps no slice that it is given.
type Store interface {
	// Get appends a value to dst. An absent key is an error.
	Get(key, dst []byte) ([]byte, error)
	Put(key, value []byte) error
	// Modify atomically replaces a value with a function of it, which it may call more than once.
	Modify(key []byte, change func(old []byte) ([]byte, error)) error
	// Scan shows visit the records from start on, until it returns false.
	Scan(start []byte, visit func(key, value []byte) bool) error
}

// A Client is one stream of operations.
type Client struct {
	g     *Generator
	store Store
	rng   *rand.Rand

	number uint64 // the key
	key    [workload.KeyBytes]byte
	value  []byte
	scan   scanCheck
	// Methods, bound once so that an operation allocates nothing.
	visit  func(key, value []byte) bool
	change func(old []byte) ([]byte, error)

	inserting atomic.Uint64 // at most the record that it is inserting
	_         [128]byte     // keeps clients off each other's cache lines
}

// NewClient adds a client. No other may be in an operation meanwhile.
func (g *Generator) NewClient(store Store, rng *rand.Rand) *Client {
	c := &Client{g: g, store: store, rng: rng, value: make([]byte, g.w.ValueBytes)}
	c.visit, c.change = c.scan.visit, c.nextVersion
	c.inserting.Store(notInserting)
	g.clients = append(g.clients, c)
	return c
}

// Do carries out one operation, checks what it reads, and returns its kind.
func (c *Client) Do() (kind int, err error) {
	if kind = c.g.kind(c.rng); kind == Insert {
		c.number = c.g.w.key(c.g.beginInsert(c))
	} else {
		c.number = c.g.w.key(c.g.existing(c.rng))
	}
	key := binary.BigEndian.AppendUint64(c.key[:0], c.number)
	switch kind {
	case Read:
		var value []byte
		if value, err = c.store.Get(key, c.value[:0]); err == nil {
			_, err = workload.VerifyValue(c.number, value, len(c.value))
		}
	case Update, Insert:
		err = c.store.Put(key, workload.FillValue(c.value, c.number, c.rng.Uint64()))
		if err == nil && kind == Insert {
			c.g.endInsert(c)
		}
	case Scan:
		c.scan = c.g.w.checkScan(c.number, c.g.scanLength(c.rng))
		err = c.store.Scan(key, c.visit)
		err = cmp.Or(err, c.scan.verdict())
	case Modify:
		err = c.store.Modify(key, c.change)
	}
	if err != nil {
		err = fmt.Errorf("%s at the key %x: %w", Kinds[kind], key, err)
	}
	return kind, err
}

func (c *Client) nextVersion(old []byte) ([]byte, error) {
	version, err := workload.VerifyValue(c.number, old, len(c.value))
	return workload.FillValue(c.value, c.number, version+1), err
}
