package tpcc

import (
	"errors"
	"fmt"
)

// An attempt is a Tx that remembers its first failure and does nothing after it,
// so that a transaction can be written as the specification words it, step after
// step, and return err at the end. After a failure, rows hold stale bytes.
type attempt struct {
	tx  Tx
	err error

	// The scan in progress, and scanStep bound once: a closure for each scan
	// would be an allocation.
	scanned    Table
	valueBytes int
	visit      emit
	step       emit
}

func (a *attempt) begin(tx Tx) {
	a.tx, a.err = tx, nil
	if a.step == nil {
		a.step = a.scanStep
	}
}

// lookUp fills row, which has the value's length, and reports whether the key exists.
func (a *attempt) lookUp(t Table, k key, row []byte) bool {
	if a.err != nil {
		return false
	}
	value, err := a.tx.Get(t, k, row[:0:len(row)])
	switch {
	case err == nil && len(value) == len(row):
		if &value[0] != &row[0] {
			copy(row, value)
		}
		return true
	case err == nil:
		a.malformed(t, k, value)
	case !errors.Is(err, ErrNotFound):
		a.err = err
	}
	return false
}

// get fills row from a key that must exist.
func (a *attempt) get(t Table, k key, row []byte) {
	if !a.lookUp(t, k, row) {
		a.missing(t, k)
	}
}

func (a *attempt) put(t Table, k key, row []byte) {
	if a.err == nil {
		a.err = a.tx.Put(t, k, row)
	}
}

func (a *attempt) delete(t Table, k key) {
	if a.err == nil {
		a.err = a.tx.Delete(t, k)
	}
}

// anyLength stands for valueBytes where a scan meets several parts.
const anyLength = -1

// scan shows visit the rows in [start, end), having checked their lengths.
func (a *attempt) scan(t Table, start, end key, valueBytes int, visit emit) {
	if a.err != nil {
		return
	}
	a.scanned, a.valueBytes, a.visit = t, valueBytes, visit
	if err := a.tx.Scan(t, start, end, a.step); err != nil {
		a.err = err
	}
}

func (a *attempt) scanStep(k, value []byte) bool {
	if len(k) < keyBytes[a.scanned] || len(value) != a.valueBytes && a.valueBytes != anyLength {
		a.malformed(a.scanned, k, value)
		return false
	}
	return a.visit(k, value)
}

// prefetch announces the batch's keys, and empties it.
func (a *attempt) prefetch(t Table, b *keyBatch) {
	if a.err == nil {
		a.tx.Prefetch(t, b.keys...)
	}
	b.keys, b.bytes = b.keys[:0], b.bytes[:0]
}

func (a *attempt) missing(t Table, k key) {
	if a.err == nil {
		a.err = fmt.Errorf("table %v has no row at key %x", t, k)
	}
}

func (a *attempt) malformed(t Table, k key, value []byte) {
	a.err = fmt.Errorf("table %v has a malformed row of %d bytes at key %x", t, len(value), k)
}

// A keyBatch collects copies of keys, in memory that it reuses.
type keyBatch struct {
	keys  [][]byte
	bytes []byte
}

func (b *keyBatch) add(k key) *keyBatch {
	start := len(b.bytes)
	b.bytes = append(b.bytes, k...)
	b.keys = append(b.keys, b.bytes[start:])
	return b
}
