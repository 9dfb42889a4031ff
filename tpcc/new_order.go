package tpcc

import (
	"bytes"
	"errors"
	"time"
)

// errUnusedItem makes the store roll a New-Order back.
var errUnusedItem = errors.New("tpcc: the order names an unused item")

// newOrder enters an order (clause 2.4).
type newOrder struct {
	*desk

	district district
	customer int
	lines    []orderedLine

	number     int
	totalCents int64

	lineSpace   [maxOrderLines]orderedLine
	site        [siteBytes]byte
	customerRow [customerBytes]byte
	item        [itemBytes]byte
	stock       [stockBytes]byte
	stockTotals [stockTotalsBytes]byte
	next        [districtNextOrderBytes]byte
	order       [orderBytes]byte
}

type orderedLine struct {
	item, supplier, quantity int

	brand bool
	row   [lineBytes]byte
}

func (t *newOrder) choose() {
	r, skews := t.random, &t.workload.skews
	t.district = t.anyDistrict(t.home.w)
	t.customer = skews.customer.draw(r)
	t.lines = t.lineSpace[:r.between(minOrderLines, maxOrderLines)]
	for i := range t.lines {
		t.lines[i] = orderedLine{item: skews.item.draw(r), supplier: t.maybeRemote(1), quantity: r.between(1, 10)}
	}
	if r.percent(1) {
		t.lines[len(t.lines)-1].item = t.workload.manifest.items + 1
	}
}

// execute goes from the rows that nobody writes to the row that every order in
// the district writes, so that waiting for the disk does not invite a conflict.
func (t *newOrder) execute() error {
	t.announce()

	t.get(customerTable, t.key.customer(t.district, t.customer, constantPart), t.customerRow[:])
	t.get(warehouseTable, t.key.warehouse(t.district.w, constantPart), t.site[:])
	tax := siteTax.get(t.site[:])
	t.get(districtTable, t.key.district(t.district, constantPart), t.site[:])
	tax += siteTax.get(t.site[:])

	// An unused item does not spare the work for the lines before it (clause 2.4.2.3).
	valid, cents := t.lines, int64(0)
	for i := range t.lines {
		if !t.price(&t.lines[i]) {
			valid = t.lines[:i]
			break
		}
		cents += int64(lineAmount.get(t.lines[i].row[:]))
	}
	discount := customerDiscount.get(t.customerRow[:])
	t.totalCents = cents * int64(wholeRate-discount) * int64(wholeRate+tax) / (wholeRate * wholeRate)

	for i := range valid {
		t.takeFromStock(&valid[i])
	}
	t.insert(valid)

	if t.err == nil && len(valid) < len(t.lines) {
		return errUnusedItem
	}
	return t.err
}

func (t *newOrder) announce() {
	t.prefetch(customerTable, t.batch.add(t.key.customer(t.district, t.customer, constantPart)))
	t.prefetch(orderCustomerIndex, t.batch.add(t.key.ordersOf(t.district, t.customer)))
	for i := range t.lines {
		t.batch.add(t.key.item(t.lines[i].item))
	}
	t.prefetch(itemTable, &t.batch)
	for i := range t.lines {
		t.batch.add(t.key.stock(t.lines[i].supplier, t.lines[i].item, constantPart))
	}
	t.prefetch(stockTable, &t.batch)
}

// price builds the line's ORDER-LINE row, and reports whether its item exists.
func (t *newOrder) price(l *orderedLine) bool {
	item, stock, row := t.item[:], t.stock[:], l.row[:]
	if !t.lookUp(itemTable, t.key.item(l.item), item) {
		return false
	}
	t.get(stockTable, t.key.stock(l.supplier, l.item, constantPart), stock)
	l.brand = bytes.Contains(itemData.field(item), []byte(brandMark)) &&
		bytes.Contains(stockData.field(stock), []byte(brandMark))

	lineItem.set(row, l.item)
	lineSupplyWarehouse.set(row, l.supplier)
	lineQuantity.set(row, l.quantity)
	lineAmount.set(row, l.quantity*itemPrice.get(item))
	lineDistInfo.set(row, stockDistInfo(t.district.d).field(stock))
	return true
}

func (t *newOrder) takeFromStock(l *orderedLine) {
	k, totals := t.key.stock(l.supplier, l.item, totalsPart), t.stockTotals[:]
	t.get(stockTable, k, totals)
	left := stockQuantity.get(totals) - l.quantity
	if left < 10 {
		left += 91
	}
	stockQuantity.set(totals, left)
	stockYTD.add(totals, l.quantity)
	stockOrders.add(totals, 1)
	if l.supplier != t.district.w {
		stockRemoteOrders.add(totals, 1)
	}
	t.put(stockTable, k, totals)
}

// insert takes the district's next order number and files the order under it.
func (t *newOrder) insert(lines []orderedLine) {
	order, allLocal := t.order[:], 0
	if len(t.warehouses) == 1 {
		allLocal = 1
	}
	orderCustomer.set(order, t.customer)
	orderEntryDate.set(order, time.Now().UnixNano())
	orderLineCount.set(order, len(t.lines))
	orderAllLocal.set(order, allLocal)

	k, next := t.key.district(t.district, nextOrderPart), t.next[:]
	t.get(districtTable, k, next)
	t.number = districtNextOrder.get(next)
	districtNextOrder.add(next, 1)
	t.put(districtTable, k, next)

	t.put(orderTable, t.key.order(t.district, t.number), order)
	t.put(newOrderTable, t.key.order(t.district, t.number), nil)
	t.put(orderCustomerIndex, t.key.orderByCustomer(t.district, t.customer, t.number), nil)
	for i := range lines {
		t.put(orderLineTable, t.key.orderLine(t.district, t.number, i+1), lines[i].row[:])
	}
}
