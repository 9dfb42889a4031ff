package tpcc

import "time"

// delivery delivers the oldest new order of each of a warehouse's districts
// (clause 2.7), in one transaction.
type delivery struct {
	*desk

	carrier int

	parcels []parcel // districts without a new order are skipped

	order  [orderBytes]byte
	totals [customerTotalsBytes]byte
	lines  *orderLines

	oldest     int
	takeOldest emit
}

type parcel struct {
	district        district
	order, customer int
	cents           int64
}

func newDelivery(k *desk) *delivery {
	t := &delivery{desk: k, parcels: make([]parcel, 0, districtsPerWarehouse), lines: newOrderLines()}
	t.takeOldest = func(k, _ []byte) bool {
		t.oldest = orderInKey(k)
		return false
	}
	return t
}

func (t *delivery) choose() { t.carrier = t.random.between(1, 10) }

// execute takes each step for all ten districts before the next, so that their
// reads overlap.
func (t *delivery) execute() error {
	t.announce()
	t.findOrders()
	for i := range t.parcels {
		t.assignCarrier(&t.parcels[i])
	}
	for _, p := range t.parcels {
		t.batch.add(t.key.customer(p.district, p.customer, totalsPart))
	}
	t.prefetch(customerTable, &t.batch)
	date := time.Now().UnixNano()
	for i := range t.parcels {
		t.stampLines(&t.parcels[i], date)
	}
	for _, p := range t.parcels {
		t.charge(p)
	}
	return t.err
}

// undelivered returns a lower bound on the district's oldest new order, and most
// often its number.
func (t *delivery) undelivered(d district) int { return int(t.workload.undelivered[d.index()].Load()) }

// committed raises the bounds. A terminal that is overtaken may lower one again,
// which leaves it a bound.
func (t *delivery) committed() {
	for _, p := range t.parcels {
		t.workload.undelivered[p.district.index()].Store(uint32(p.order + 1))
	}
}

func (t *delivery) announce() {
	for _, table := range [...]Table{newOrderTable, orderTable, orderLineTable} {
		for d := (district{t.home.w, 1}); d.d <= districtsPerWarehouse; d = d.next() {
			t.batch.add(t.key.order(d, t.undelivered(d)))
		}
		t.prefetch(table, &t.batch)
	}
}

func (t *delivery) findOrders() {
	t.parcels = t.parcels[:0]
	for d := (district{t.home.w, 1}); d.d <= districtsPerWarehouse; d = d.next() {
		t.oldest = 0
		t.scan(newOrderTable, t.key.order(d, t.undelivered(d)), t.end.within(d.next()), 0, t.takeOldest)
		if t.oldest != 0 {
			t.parcels = append(t.parcels, parcel{district: d, order: t.oldest})
		}
	}
}

func (t *delivery) assignCarrier(p *parcel) {
	k, order := t.key.order(p.district, p.order), t.order[:]
	t.delete(newOrderTable, k)
	t.get(orderTable, k, order)
	p.customer = orderCustomer.get(order)
	orderCarrier.set(order, t.carrier)
	t.put(orderTable, k, order)
}

func (t *delivery) stampLines(p *parcel, date int64) {
	t.lines.read(t.desk, p.district, p.order)
	for i := range t.lines.rows {
		row := t.lines.rows[i][:]
		p.cents += int64(lineAmount.get(row))
		lineDeliveryDate.set(row, date)
		t.put(orderLineTable, t.key.orderLine(p.district, p.order, i+1), row)
	}
}

func (t *delivery) charge(p parcel) {
	k, totals := t.key.customer(p.district, p.customer, totalsPart), t.totals[:]
	t.get(customerTable, k, totals)
	customerBalance.add(totals, p.cents)
	customerDeliveries.add(totals, 1)
	t.put(customerTable, k, totals)
}
