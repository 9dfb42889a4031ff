package tpcc

import (
	"bytes"
	"iter"
	"slices"
)

// A population generates the initial rows of clause 4.3.3.1.
type population struct {
	manifest
	date int64
}

// emit takes a row, and reports whether more are wanted. Generators pass the
// answer on.
type emit = func(key, value []byte) bool

// Each customer has made one payment of this many cents.
const initialPayment = 10_00

// rows returns a table's rows in key order.
func (p population) rows(t Table) iter.Seq2[[]byte, []byte] {
	return func(yield emit) {
		switch t {
		case warehouseTable:
			p.eachWarehouse(p.warehouseRows, yield)
		case districtTable:
			p.eachDistrict(p.districtRows, yield)
		case customerTable:
			p.eachDistrict(p.customerRows, yield)
		case customerNameIndex:
			p.eachDistrict(p.customerNameRows, yield)
		case historyTable:
			p.eachDistrict(p.historyRows, yield)
		case newOrderTable:
			p.eachDistrict(p.newOrderRows, yield)
		case orderTable:
			p.eachDistrict(p.orderRows, yield)
		case orderCustomerIndex:
			p.eachDistrict(p.orderCustomerRows, yield)
		case orderLineTable:
			p.eachDistrict(p.orderLineRows, yield)
		case itemTable:
			p.itemRows(yield)
		case stockTable:
			p.eachWarehouse(p.stockRows, yield)
		case manifestTable:
			yield([]byte(manifestKey), p.encode())
		}
	}
}

func (p population) eachWarehouse(rows func(int, emit) bool, yield emit) {
	for w := 1; w <= p.warehouses; w++ {
		if !rows(w, yield) {
			return
		}
	}
}

func (p population) eachDistrict(rows func(district, emit) bool, yield emit) {
	for w := 1; w <= p.warehouses; w++ {
		for d := 1; d <= districtsPerWarehouse; d++ {
			if !rows(district{w, d}, yield) {
				return
			}
		}
	}
}

func (p population) itemRows(yield emit) {
	r, k, row := p.stream(itemTable, district{}), newKey(), make([]byte, itemBytes)
	for i := 1; i <= p.items; i++ {
		itemImage.set(row, r.between(1, 10_000))
		itemPrice.set(row, r.between(1_00, 100_00))
		r.text(itemName, row, 14)
		r.productData(itemData, row)
		if !yield(k.item(i), row) {
			return
		}
	}
}

func (p population) stockRows(w int, yield emit) bool {
	r, k := p.stream(stockTable, district{w, 0}), newKey()
	row, totals := make([]byte, stockBytes), make([]byte, stockTotalsBytes)
	for i := 1; i <= p.items; i++ {
		r.fill(row[:districtsPerWarehouse*distInfoBytes], alphanumeric)
		r.productData(stockData, row)
		stockQuantity.set(totals, r.between(10, 100))
		if !yield(k.stock(w, i, constantPart), row) || !yield(k.stock(w, i, totalsPart), totals) {
			return false
		}
	}
	return true
}

func newSite(r *random) []byte {
	row := make([]byte, siteBytes)
	siteTax.set(row, r.between(0, wholeRate/5))
	r.text(siteName, row, 6)
	r.address(siteAddress.field(row))
	return row
}

func (p population) warehouseRows(w int, yield emit) bool {
	k, totals := newKey(), make([]byte, warehouseTotalsBytes)
	warehouseYTD.set(totals, districtsPerWarehouse*int64(p.customers)*initialPayment)
	return yield(k.warehouse(w, constantPart), newSite(p.stream(warehouseTable, district{w, 0}))) &&
		yield(k.warehouse(w, totalsPart), totals)
}

func (p population) districtRows(d district, yield emit) bool {
	k, totals, next := newKey(), make([]byte, districtTotalsBytes), make([]byte, districtNextOrderBytes)
	districtYTD.set(totals, int64(p.customers)*initialPayment)
	districtHistoryRows.set(totals, p.customers)
	districtNextOrder.set(next, p.customers+1)
	return yield(k.district(d, constantPart), newSite(p.stream(districtTable, d))) &&
		yield(k.district(d, totalsPart), totals) &&
		yield(k.district(d, nextOrderPart), next)
}

// namedCustomers yields each customer's number with a row that has the names set.
func (p population) namedCustomers(d district) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		r, names := p.stream(customerNameIndex, d), p.skews().loadedLastName
		row, last := make([]byte, customerBytes), make([]byte, 0, nameBytes)
		customerMiddle.set(row, []byte("OE"))
		for c := 1; c <= p.customers; c++ {
			name := c - 1 // every name is taken at least once
			if c > p.lastNames() {
				name = names.draw(r)
			}
			customerLast.set(row, appendLastName(last, name))
			r.text(customerFirst, row, 8)
			if !yield(c, row) {
				return
			}
		}
	}
}

func (p population) customerRows(d district, yield emit) bool {
	r, k := p.stream(customerTable, d), newKey()
	notes, totals := make([]byte, customerNotesBytes), make([]byte, customerTotalsBytes)
	customerBalance.set(totals, -initialPayment)
	customerYTDPayment.set(totals, initialPayment)
	customerPayments.set(totals, 1)
	for c, row := range p.namedCustomers(d) {
		customerSince.set(row, p.date)
		customerCreditLimit.set(row, 50_000_00)
		customerDiscount.set(row, r.between(0, wholeRate/2))
		r.address(customerAddress.field(row))
		r.fill(customerPhone.field(row), digits)
		credit := goodCredit
		if r.percent(10) {
			credit = badCredit
		}
		customerCredit.set(row, []byte(credit))
		r.text(customerNotes, notes, 300)
		if !yield(k.customer(d, c, notesPart), notes) ||
			!yield(k.customer(d, c, constantPart), row) ||
			!yield(k.customer(d, c, totalsPart), totals) {
			return false
		}
	}
	return true
}

func (p population) customerNameRows(d district, yield emit) bool {
	keys := make([][]byte, 0, p.customers)
	for c, row := range p.namedCustomers(d) {
		keys = append(keys, newKey().customerByName(d, customerLast.get(row), customerFirst.get(row), c))
	}
	slices.SortFunc(keys, bytes.Compare)
	for _, k := range keys {
		if !yield(k, nil) {
			return false
		}
	}
	return true
}

func (p population) historyRows(d district, yield emit) bool {
	r, k, row := p.stream(historyTable, d), newKey(), make([]byte, historyBytes)
	historyCustomerDistrict.set(row, d.d)
	historyCustomerWarehouse.set(row, d.w)
	historyDate.set(row, p.date)
	historyAmount.set(row, initialPayment)
	for c := 1; c <= p.customers; c++ {
		historyCustomer.set(row, c)
		r.text(historyData, row, 12)
		if !yield(k.history(d, c), row) {
			return false
		}
	}
	return true
}

type initialOrder struct{ number, customer, lines, carrier int }

// orders returns a district's orders by number: one for each customer, shuffled.
func (p population) orders(d district) []initialOrder {
	r, orders := p.stream(orderTable, d), make([]initialOrder, p.customers)
	for i := range orders {
		o := &orders[i]
		*o = initialOrder{number: i + 1, customer: i + 1, lines: r.between(minOrderLines, maxOrderLines)}
		if o.number <= p.deliveredOrders() {
			o.carrier = r.between(1, 10)
		}
		other := &orders[r.between(0, i)]
		o.customer, other.customer = other.customer, o.customer
	}
	return orders
}

func (p population) orderRows(d district, yield emit) bool {
	k, row := newKey(), make([]byte, orderBytes)
	orderEntryDate.set(row, p.date)
	orderAllLocal.set(row, 1)
	for _, o := range p.orders(d) {
		orderCustomer.set(row, o.customer)
		orderCarrier.set(row, o.carrier)
		orderLineCount.set(row, o.lines)
		if !yield(k.order(d, o.number), row) {
			return false
		}
	}
	return true
}

func (p population) orderCustomerRows(d district, yield emit) bool {
	k, orders := newKey(), p.orders(d)
	slices.SortFunc(orders, func(a, b initialOrder) int { return a.customer - b.customer })
	for _, o := range orders {
		if !yield(k.orderByCustomer(d, o.customer, o.number), nil) {
			return false
		}
	}
	return true
}

func (p population) newOrderRows(d district, yield emit) bool {
	k := newKey()
	for o := p.deliveredOrders() + 1; o <= p.customers; o++ {
		if !yield(k.order(d, o), nil) {
			return false
		}
	}
	return true
}

func (p population) orderLineRows(d district, yield emit) bool {
	r, k, row := p.stream(orderLineTable, d), newKey(), make([]byte, lineBytes)
	lineSupplyWarehouse.set(row, d.w)
	lineQuantity.set(row, 5)
	for _, o := range p.orders(d) {
		for line := 1; line <= o.lines; line++ {
			date, amount := p.date, 0
			if o.carrier == 0 {
				date, amount = 0, r.between(1, 9_999_99)
			}
			lineItem.set(row, r.between(1, p.items))
			lineDeliveryDate.set(row, date)
			lineAmount.set(row, amount)
			r.fill(lineDistInfo.field(row), alphanumeric)
			if !yield(k.orderLine(d, o.number, line), row) {
				return false
			}
		}
	}
	return true
}
