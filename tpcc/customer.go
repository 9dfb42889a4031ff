package tpcc

// A customerChoice is the customer of a Payment or an Order-Status, given by last
// name in 60% of cases and otherwise by number (clauses 2.5.1.2 and 2.6.1.2).
type customerChoice struct {
	district district
	lastName []byte // empty if chosen by number
	number   int

	row    [customerBytes]byte
	totals [customerTotalsBytes]byte

	namesakes []int
	collect   emit
}

func newCustomerChoice() *customerChoice {
	c := &customerChoice{lastName: make([]byte, 0, nameBytes)}
	c.collect = func(k, _ []byte) bool {
		c.namesakes = append(c.namesakes, customerInIndexKey(k))
		return true
	}
	return c
}

func (c *customerChoice) choose(k *desk, d district) {
	c.district, c.lastName = d, c.lastName[:0]
	if k.random.percent(60) {
		c.lastName = appendLastName(c.lastName, k.workload.skews.lastName.draw(k.random))
	} else {
		c.number = k.workload.skews.customer.draw(k.random)
	}
}

// resolve sets number. Of those who share the last name, it takes the one in the
// middle by first name.
func (c *customerChoice) resolve(k *desk) {
	if len(c.lastName) == 0 {
		return
	}
	start, end := k.key.named(c.district, c.lastName).add8(0), k.end.named(c.district, c.lastName).add8(1)
	c.namesakes = c.namesakes[:0]
	k.scan(customerNameIndex, start, end, 0, c.collect)
	if len(c.namesakes) == 0 {
		k.missing(customerNameIndex, start)
		return
	}
	c.number = c.namesakes[(len(c.namesakes)-1)/2]
}

// key builds the key of one of the customer's parts in buffer.
func (c *customerChoice) key(buffer key, p part) key { return buffer.customer(c.district, c.number, p) }
