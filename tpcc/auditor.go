package tpcc

import "slices"

// An auditor checks one warehouse after another, reading each table once.
type auditor struct {
	attempt
	*findings
	key, end key

	// Of the district at hand:
	district  district
	orders    []auditedOrder // by number
	delivered []int64        // cents, by customer
}

type auditedOrder struct {
	number, customer    int
	statedLines, lines  int
	hasCarrier, pending bool
}

func newAuditor(f *findings) *auditor {
	return &auditor{findings: f, key: newKey(), end: newKey(), delivered: make([]int64, f.customers+1)}
}

func (a *auditor) warehouse(tx Tx, w int) error {
	a.begin(tx)
	var districtsYTD, paid int64
	for a.district = (district{w, 1}); a.district.d <= districtsPerWarehouse; a.district = a.district.next() {
		a.checkOrders()
		ytd, history := a.checkPayments()
		districtsYTD += ytd
		paid += history
	}
	totals := make([]byte, warehouseTotalsBytes)
	a.get(warehouseTable, a.key.warehouse(w, totalsPart), totals)
	ytd := warehouseYTD.get(totals)
	if ytd != districtsYTD {
		a.violated(1, district{w, 0}, "W_YTD is %d, but D_YTD adds up to %d", ytd, districtsYTD)
	}
	if ytd != paid {
		a.violated(8, district{w, 0}, "W_YTD is %d, but H_AMOUNT adds up to %d", ytd, paid)
	}
	return a.err
}

// each visits all of the district's rows in a table.
func (a *auditor) each(t Table, valueBytes int, visit func(k, row []byte)) {
	a.scan(t, a.key.within(a.district), a.end.within(a.district.next()), valueBytes, func(k, row []byte) bool {
		visit(k, row)
		return a.err == nil
	})
}

// order returns nil if the district has no such order.
func (a *auditor) order(number int) *auditedOrder {
	i, ok := slices.BinarySearchFunc(a.orders, number, func(o auditedOrder, n int) int { return o.number - n })
	if !ok {
		return nil
	}
	return &a.orders[i]
}

func (a *auditor) checkPayments() (ytd, paid int64) {
	a.each(historyTable, historyBytes, func(_, row []byte) {
		cents := int64(historyAmount.get(row))
		paid += cents
		d, c := district{historyCustomerWarehouse.get(row), historyCustomerDistrict.get(row)}, historyCustomer.get(row)
		if a.hasCustomer(d, c) {
			a.unexplainedOf(d, c).Add(cents)
		} else {
			a.violated(10, a.district, "a payment is by customer %d/%d/%d, who does not exist", d.w, d.d, c)
		}
	})
	totals := make([]byte, districtTotalsBytes)
	a.get(districtTable, a.key.district(a.district, totalsPart), totals)
	if ytd = districtYTD.get(totals); ytd != paid {
		a.violated(9, a.district, "D_YTD is %d, but H_AMOUNT adds up to %d", ytd, paid)
	}
	return ytd, paid
}

func (a *auditor) checkOrders() {
	next := make([]byte, districtNextOrderBytes)
	a.get(districtTable, a.key.district(a.district, nextOrderPart), next)
	newest := districtNextOrder.get(next) - 1

	a.orders = a.orders[:0]
	highest := 0
	a.each(orderTable, orderBytes, func(k, row []byte) {
		highest = orderInKey(k)
		a.orders = append(a.orders, auditedOrder{
			number: highest, customer: orderCustomer.get(row),
			statedLines: orderLineCount.get(row), hasCarrier: orderCarrier.get(row) != 0,
		})
	})
	if highest != newest {
		a.violated(2, a.district, "D_NEXT_O_ID is %d, but the highest O_ID is %d", newest+1, highest)
	}
	pending := a.checkNewOrders(newest)
	a.checkLines()
	deliveries := a.checkCustomers()
	if want := a.deliveredOrders() + deliveries; len(a.orders)-pending != want {
		a.violated(11, a.district, "%d orders less %d new orders is not the initial %d plus %d deliveries",
			len(a.orders), pending, a.deliveredOrders(), deliveries)
	}
}

// checkNewOrders returns the number of NEW-ORDER rows.
func (a *auditor) checkNewOrders(newest int) (rows int) {
	var lowest, highest int
	a.each(newOrderTable, 0, func(k, _ []byte) {
		highest = orderInKey(k)
		if rows++; rows == 1 {
			lowest = highest
		}
		if o := a.order(highest); o != nil {
			o.pending = true
		} else {
			a.violated(5, a.district, "new order %d has no ORDER row", highest)
		}
	})
	// Conditions 2 and 3 exempt a district whose orders are all delivered.
	if rows > 0 && highest != newest {
		a.violated(2, a.district, "D_NEXT_O_ID is %d, but the highest NO_O_ID is %d", newest+1, highest)
	}
	if rows > 0 && highest-lowest+1 != rows {
		a.violated(3, a.district, "NO_O_ID runs from %d to %d in %d rows", lowest, highest, rows)
	}
	for _, o := range a.orders {
		if o.hasCarrier && o.pending {
			a.violated(5, a.district, "order %d has both a carrier and a NEW-ORDER row", o.number)
		} else if !o.hasCarrier && !o.pending {
			a.violated(5, a.district, "order %d has neither a carrier nor a NEW-ORDER row", o.number)
		}
	}
	return rows
}

// checkLines also fills a.delivered.
func (a *auditor) checkLines() {
	clear(a.delivered)
	rows, stated := 0, 0
	a.each(orderLineTable, lineBytes, func(k, row []byte) {
		rows++
		o := a.order(orderInKey(k))
		if o == nil {
			a.violated(6, a.district, "order %d has a line but no ORDER row", orderInKey(k))
			return
		}
		o.lines++
		dated := lineDeliveryDate.get(row) != 0
		if dated != o.hasCarrier {
			a.violated(7, a.district, "of O_CARRIER_ID and OL_DELIVERY_D in order %d, only one is null", o.number)
		}
		if !a.hasCustomer(a.district, o.customer) {
			a.violated(12, a.district, "order %d is by customer %d, who does not exist", o.number, o.customer)
		} else if dated {
			a.delivered[o.customer] += int64(lineAmount.get(row))
		}
	})
	for _, o := range a.orders {
		stated += o.statedLines
		if o.lines != o.statedLines {
			a.violated(6, a.district, "order %d has %d lines, but O_OL_CNT is %d", o.number, o.lines, o.statedLines)
		}
	}
	if rows != stated {
		a.violated(4, a.district, "there are %d order lines, but O_OL_CNT adds up to %d", rows, stated)
	}
}

// checkCustomers returns the sum of C_DELIVERY_CNT.
func (a *auditor) checkCustomers() (deliveries int) {
	expected := 1
	a.each(customerTable, anyLength, func(k, row []byte) {
		c, p := customerInKey(k)
		if p != totalsPart || c > expected {
			return
		}
		if len(row) != customerTotalsBytes || !a.hasCustomer(a.district, c) {
			a.malformed(customerTable, k, row)
			return
		}
		expected++
		deliveries += customerDeliveries.get(row)
		balance, paid := customerBalance.get(row), customerYTDPayment.get(row)
		a.unexplainedOf(a.district, c).Add(balance - a.delivered[c])
		if balance+paid != a.delivered[c] {
			a.violated(12, a.district, "customer %d has C_BALANCE %d and C_YTD_PAYMENT %d, but deliveries worth %d",
				c, balance, paid, a.delivered[c])
		}
	})
	if expected <= a.customers {
		a.missing(customerTable, a.key.customer(a.district, expected, totalsPart))
	}
	return deliveries
}
