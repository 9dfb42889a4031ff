package tpcc

import "slices"

// recentOrders is how far back Stock-Level looks.
const recentOrders = 20

// stockLevel counts the recently sold items that are running low (clause 2.8).
type stockLevel struct {
	*desk

	threshold int

	low int

	next    [districtNextOrderBytes]byte
	totals  [stockTotalsBytes]byte
	items   []int
	collect emit
}

func newStockLevel(k *desk) *stockLevel {
	t := &stockLevel{desk: k, items: make([]int, 0, recentOrders*maxOrderLines)}
	t.collect = func(_, line []byte) bool {
		t.items = append(t.items, lineItem.get(line))
		return true
	}
	return t
}

func (t *stockLevel) choose() { t.threshold = t.random.between(10, 20) }

func (t *stockLevel) execute() error {
	d := t.home
	t.get(districtTable, t.key.district(d, nextOrderPart), t.next[:])
	next := districtNextOrder.get(t.next[:])

	t.items = t.items[:0]
	t.scan(orderLineTable, t.key.order(d, max(next-recentOrders, 0)), t.end.order(d, next), lineBytes, t.collect)
	slices.Sort(t.items)
	t.items = slices.Compact(t.items)

	for _, item := range t.items {
		t.batch.add(t.key.stock(d.w, item, totalsPart))
	}
	t.prefetch(stockTable, &t.batch)
	t.low = 0
	for _, item := range t.items {
		t.get(stockTable, t.key.stock(d.w, item, totalsPart), t.totals[:])
		if stockQuantity.get(t.totals[:]) < t.threshold {
			t.low++
		}
	}
	return t.err
}
