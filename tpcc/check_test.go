package tpcc

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestCheckReportsEachConditionThatIsDamaged(t *testing.T) {
	s, w := loadSmall(t, 2)
	wantConsistent(t, w)
	runMix(t, w.Terminal(s, TerminalOptions{Roam: true}), 500)
	wantConsistent(t, w)

	k, d := newKey(), district{2, 4}
	newest := districtNextOrder.get(s.row(districtTable, k.district(d, nextOrderPart))) - 1
	edit := func(table Table, k key, change func(row []byte)) (undo func()) {
		undo = s.set(table, k, s.row(table, k), true)
		change(s.row(table, k))
		return undo
	}
	customer := func(change func([]byte)) func() { return edit(customerTable, k.customer(d, 7, totalsPart), change) }

	// The conditions overlap, so most damage breaks several. The first is the one aimed at.
	for _, c := range []struct {
		want   []int
		damage func() (undo func())
	}{
		{[]int{1, 8}, func() func() {
			return edit(warehouseTable, k.warehouse(2, totalsPart), func(row []byte) { warehouseYTD.add(row, 1) })
		}},
		{[]int{2}, func() func() {
			return edit(districtTable, k.district(d, nextOrderPart), func(row []byte) { districtNextOrder.add(row, 1) })
		}},
		{[]int{2, 5, 11}, func() func() { return s.set(newOrderTable, k.order(d, newest), nil, false) }},
		{[]int{3, 5, 11}, func() func() { return s.set(newOrderTable, k.order(d, newest-1), nil, false) }},
		{[]int{4, 6}, func() func() { return s.set(orderLineTable, k.orderLine(d, newest, 1), nil, false) }},
		{[]int{5, 7}, func() func() {
			return edit(orderTable, k.order(d, newest), func(row []byte) { orderCarrier.set(row, 3) })
		}},
		{[]int{6}, func() func() {
			back := s.set(orderLineTable, k.orderLine(d, newest-1, 99), s.row(orderLineTable, newKey().orderLine(d, newest, 1)), true)
			forth := s.set(orderLineTable, k.orderLine(d, newest, 1), nil, false)
			return func() { forth(); back() }
		}},
		{[]int{7}, func() func() {
			return edit(orderLineTable, k.orderLine(d, 1, 1), func(row []byte) { lineDeliveryDate.set(row, 0) })
		}},
		{[]int{8, 9, 10}, func() func() { return s.set(historyTable, k.history(d, 5), nil, false) }},
		{[]int{9, 1}, func() func() {
			return edit(districtTable, k.district(d, totalsPart), func(row []byte) { districtYTD.add(row, 1) })
		}},
		{[]int{10}, func() func() {
			return edit(historyTable, k.history(d, 5), func(row []byte) { historyCustomer.set(row, 6) })
		}},
		{[]int{10}, func() func() {
			return edit(historyTable, k.history(d, 5), func(row []byte) { historyCustomerWarehouse.set(row, 99) })
		}},
		{[]int{11}, func() func() { return customer(func(row []byte) { customerDeliveries.add(row, 1) }) }},
		{[]int{12}, func() func() { return customer(func(row []byte) { customerYTDPayment.add(row, 1) }) }},
		{[]int{12, 10}, func() func() { return customer(func(row []byte) { customerBalance.add(row, 1) }) }},
	} {
		t.Run(fmt.Sprint("condition ", c.want[0]), func(t *testing.T) {
			defer c.damage()()
			violations, err := w.Check(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			var got []int
			for _, v := range violations {
				got = append(got, v.Condition)
				if !strings.HasPrefix(v.Example, "warehouse 2") {
					t.Errorf("%v: want the place named", v)
				}
			}
			if !slices.Equal(got, slices.Sorted(slices.Values(c.want))) {
				t.Errorf("got %v, want conditions %v", violations, c.want)
			}
		})
	}
	wantConsistent(t, w)
}

func TestCheckFailsOnAMissingCustomer(t *testing.T) {
	s, w := loadSmall(t, 1)
	k := newKey().customer(district{1, 2}, 30, totalsPart)
	s.set(customerTable, k, nil, false)
	if _, err := w.Check(t.Context()); err == nil || !strings.Contains(err.Error(), fmt.Sprintf("customer has no row at key %x", k)) {
		t.Errorf("Check: %v", err)
	}
}
