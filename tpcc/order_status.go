package tpcc

// orderStatus looks up a customer's latest order (clause 2.6).
type orderStatus struct {
	*desk

	customer *customerChoice

	number int
	order  [orderBytes]byte
	lines  *orderLines

	takeNewest emit
}

func newOrderStatus(k *desk) *orderStatus {
	t := &orderStatus{desk: k, customer: newCustomerChoice(), lines: newOrderLines()}
	t.takeNewest = func(k, _ []byte) bool {
		t.number = orderInIndexKey(k)
		return false
	}
	return t
}

func (t *orderStatus) choose() { t.customer.choose(t.desk, t.anyDistrict(t.home.w)) }

func (t *orderStatus) execute() error {
	c, d := t.customer, t.customer.district
	c.resolve(t.desk)
	t.prefetch(customerTable, t.batch.add(c.key(t.key, constantPart)))

	start := t.key.ordersOf(d, c.number)
	t.number = 0
	t.scan(orderCustomerIndex, start, t.end.ordersOf(d, c.number+1), 0, t.takeNewest)
	if t.number == 0 {
		t.missing(orderCustomerIndex, start)
	}
	t.prefetch(orderLineTable, t.batch.add(t.key.orderLine(d, t.number, 1)))

	t.get(orderTable, t.key.order(d, t.number), t.order[:])
	t.lines.read(t.desk, d, t.number)
	t.get(customerTable, c.key(t.key, constantPart), c.row[:])
	t.get(customerTable, c.key(t.key, totalsPart), c.totals[:])
	return t.err
}
