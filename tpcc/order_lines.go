package tpcc

// orderLines holds copies of one order's ORDER-LINE rows.
type orderLines struct {
	rows    [][lineBytes]byte // line 1 first
	collect emit
}

func newOrderLines() *orderLines {
	l := &orderLines{rows: make([][lineBytes]byte, 0, maxOrderLines)}
	l.collect = func(_, row []byte) bool {
		l.rows = append(l.rows, [lineBytes]byte(row))
		return true
	}
	return l
}

func (l *orderLines) read(k *desk, d district, order int) {
	l.rows = l.rows[:0]
	k.scan(orderLineTable, k.key.order(d, order), k.end.order(d, order+1), lineBytes, l.collect)
}
