package tpcc

import "encoding/binary"

// A key is a buffer in which keys are built: each method overwrites it and
// returns the result. Numbers are big-endian, so byte order is numeric order.
// Identifiers start at 1, which makes 0 the bound below all of them.
//
//	warehouse          w:3 part:1
//	district           w:3 d:1 part:1
//	customer           w:3 d:1 c:2 part:1
//	customer_by_name   w:3 d:1 last 0x00 first 0x00 c:2
//	history            w:3 d:1 serial:4
//	new_order, order   w:3 d:1 o:4
//	order_by_customer  w:3 d:1 c:2 ^o:4
//	order_line         w:3 d:1 o:4 line:1
//	item               i:3
//	stock              w:3 i:3 part:1
type key []byte

const (
	maxKeyBytes = 4 + 2*(nameBytes+1) + 2

	// The warehouse after the last must fit a key too, as the end of a range.
	maxWarehouses = 1<<24 - 2
)

func newKey() key { return make(key, 0, maxKeyBytes) }

// A part is a group of a row's columns, stored under a key of its own. Parts
// keep New-Order, which reads W_TAX, from conflicting with Payment, which writes
// W_YTD, and keep unchanged text out of the log.
//
// Wider parts sort first: a page then tends to end between rows, not inside one.
type part byte

const (
	notesPart     part = iota // C_DATA
	constantPart              // columns that no transaction changes
	totalsPart                // balances, quantities and counts
	nextOrderPart             // D_NEXT_O_ID
)

// A district is identified by its warehouse and its number there.
type district struct{ w, d int }

// next is the bound above all of the district's keys.
func (d district) next() district { return district{d.w, d.d + 1} }

func (k key) add8(v int) key  { return append(k, byte(v)) }
func (k key) add16(v int) key { return append(k, byte(v>>8), byte(v)) }
func (k key) add24(v int) key { return append(k, byte(v>>16), byte(v>>8), byte(v)) }
func (k key) add32(v int) key { return binary.BigEndian.AppendUint32(k, uint32(v)) }

// within is the prefix of all of a district's keys, in any table.
func (k key) within(d district) key { return k[:0].add32(d.w<<8 | d.d) }

func (k key) warehouse(w int, p part) key            { return k[:0].add24(w).add8(int(p)) }
func (k key) district(d district, p part) key        { return k.within(d).add8(int(p)) }
func (k key) customer(d district, c int, p part) key { return k.within(d).add16(c).add8(int(p)) }
func (k key) history(d district, serial int) key     { return k.within(d).add32(serial) }
func (k key) order(d district, o int) key            { return k.within(d).add32(o) }
func (k key) orderLine(d district, o, line int) key  { return k.order(d, o).add8(line) }
func (k key) item(i int) key                         { return k[:0].add24(i) }
func (k key) stock(w, i int, p part) key             { return k[:0].add24(w).add24(i).add8(int(p)) }

// ordersOf is the prefix of a customer's entries in order_by_customer.
func (k key) ordersOf(d district, c int) key { return k.within(d).add16(c) }

// orderByCustomer inverts the order's number, so that the newest comes first and
// no store needs a reverse scan.
func (k key) orderByCustomer(d district, c, o int) key { return k.ordersOf(d, c).add32(^o) }

// named begins the entries in customer_by_name for a last name, and for longer
// names that start with it.
func (k key) named(d district, last []byte) key { return append(k.within(d), last...) }

func (k key) customerByName(d district, last, first []byte, c int) key {
	return append(k.named(d, last).add8(0), first...).add8(0).add16(c)
}

// The decoders below take keys that the methods above have built.

func orderInKey(k []byte) int         { return int(binary.BigEndian.Uint32(k[4:])) }
func orderInIndexKey(k []byte) int    { return int(^binary.BigEndian.Uint32(k[6:])) }
func customerInIndexKey(k []byte) int { return int(binary.BigEndian.Uint16(k[len(k)-2:])) }

func customerInKey(k []byte) (int, part) { return int(binary.BigEndian.Uint16(k[4:])), part(k[6]) }

// keyBytes is the least length of each table's keys.
var keyBytes = [NumTables]int{
	warehouseTable: 4, districtTable: 5, customerTable: 7, customerNameIndex: 8, historyTable: 8,
	newOrderTable: 8, orderTable: 8, orderCustomerIndex: 10, orderLineTable: 9, itemTable: 3, stockTable: 7,
}
