package tpcc

import (
	"context"
	"errors"
	"iter"
	"strconv"
)

// A Store holds NumTables separate key spaces, each ordered bytewise. Its
// methods must be safe for concurrent use.
type Store interface {
	Session

	// Load fills an empty table from rows in ascending key order, durably. Each
	// key and value is valid until the next. Different tables are loaded at once.
	Load(ctx context.Context, t Table, sorted iter.Seq2[[]byte, []byte]) error
}

// A Session runs transactions. Every Store is one; a store with state per
// caller can give each Terminal a Session of its own.
//
// The warehouses argument lists, in ascending order and without repeats, every
// warehouse whose rows fn will touch. A store without transactions can lock
// them, and others can ignore it. It is valid during the call only.
type Session interface {
	// View runs fn on a consistent picture of the data. fn writes nothing.
	View(ctx context.Context, warehouses []int, fn func(Tx) error) error

	// Update runs fn as a serializable transaction, again after each conflict.
	// If fn fails otherwise, Update discards its writes and returns its error.
	Update(ctx context.Context, warehouses []int, fn func(Tx) error) error
}

// A Tx is one attempt at a transaction, and sees its own writes. The caller
// reuses every slice that it passes in, so a Tx must copy what it keeps.
type Tx interface {
	// Get appends the key's value to dst, or returns ErrNotFound.
	Get(t Table, key, dst []byte) ([]byte, error)
	Put(t Table, key, value []byte) error
	Delete(t Table, key []byte) error

	// Scan shows visit the rows with start <= key < end in ascending order, until
	// it returns false. Neither bound is empty. visit does not use the Tx, and
	// neither keeps nor changes the slices.
	Scan(t Table, start, end []byte, visit func(key, value []byte) bool) error

	// Prefetch hints that the keys, which need not exist, or their neighbours
	// will soon be used. It may do nothing.
	Prefetch(t Table, keys ...[]byte)
}

// ErrNotFound is what Tx.Get returns for an absent key.
var ErrNotFound = errors.New("tpcc: row not found")

// A Table is a key space, numbered from 0 to NumTables-1.
type Table uint8

const (
	warehouseTable Table = iota
	districtTable
	customerTable
	customerNameIndex
	historyTable
	newOrderTable
	orderTable
	orderCustomerIndex
	orderLineTable
	itemTable
	stockTable
	manifestTable

	// NumTables counts the nine tables, their two indexes, and one table that
	// records how the others were loaded.
	NumTables
)

var tableNames = [NumTables]string{
	"warehouse", "district", "customer", "customer_by_name", "history", "new_order",
	"order", "order_by_customer", "order_line", "item", "stock", "manifest",
}

// String returns the table's name, such as "order_line".
func (t Table) String() string {
	if t >= NumTables {
		return "table " + strconv.Itoa(int(t))
	}
	return tableNames[t]
}
