package tpcc

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func runMix(t *testing.T, terminal *Terminal, n int) (results []Result) {
	t.Helper()
	for range n {
		result, err := terminal.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		results = append(results, result)
	}
	return results
}

// runOne runs a transaction of the given kind, whose input edit may change.
func runOne(t *testing.T, terminal *Terminal, kind Kind, edit func()) Result {
	t.Helper()
	terminal.choose(kind)
	edit()
	result, err := terminal.execute(t.Context(), kind)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func wantConsistent(t *testing.T, w *Workload) {
	t.Helper()
	if violations, err := w.Check(t.Context()); err != nil || len(violations) > 0 {
		t.Fatalf("Check: %v, %v", violations, err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

func TestMixIsAsSpecified(t *testing.T) {
	s, w := loadSmall(t, 1)
	s.frozen = true
	const n = 40_000
	var counts [NumKinds]float64
	var rollbacks float64
	for _, r := range runMix(t, w.Terminal(s, TerminalOptions{}), n) {
		counts[r.Kind]++
		if r.RolledBack {
			rollbacks++
		}
	}
	for kind, share := range [NumKinds]float64{0.45, 0.43, 0.04, 0.04, 0.04} {
		near(t, Kind(kind).String(), counts[kind]/n, share, share/50+0.003)
	}
	near(t, "rollbacks", rollbacks/counts[NewOrder], 0.01, 0.003)
}

func TestInputIsAsSpecified(t *testing.T) {
	s, w := loadSmall(t, 3)
	terminal := w.Terminal(s, TerminalOptions{Number: 4})
	order, pay := terminal.profiles[NewOrder].(*newOrder), terminal.profiles[Payment].(*payment)
	const n = 100_000
	var lines, remoteLines, remotePayments, byName float64
	for range n {
		terminal.choose(NewOrder)
		terminal.choose(Payment)
		if order.district.w != 2 || pay.district.w != 2 {
			t.Fatal("the fifth terminal of three warehouses left the second")
		}
		for _, l := range order.lines {
			if lines++; l.supplier != 2 {
				remoteLines++
			}
		}
		if pay.customer.district.w != 2 {
			remotePayments++
		}
		if len(pay.customer.lastName) > 0 {
			byName++
		}
	}
	near(t, "lines per order", lines/n, 10, 0.05)
	near(t, "remote lines", remoteLines/lines, 0.01, 0.0005)
	near(t, "remote payments", remotePayments/n, 0.15, 0.005)
	near(t, "customers by name", byName/n, 0.6, 0.007)

	roaming, visits := w.Terminal(s, TerminalOptions{Roam: true}), map[int]float64{}
	for range n {
		roaming.choose(Delivery)
		visits[roaming.home.w]++
	}
	for w := 1; w <= 3; w++ {
		near(t, fmt.Sprint("visits to warehouse ", w), visits[w]/n, 1.0/3, 0.01)
	}
}

func TestRetriedTransactionsTakeEffectOnce(t *testing.T) {
	var stores [2]*memoryStore
	for retries := range stores {
		s, w := loadSmall(t, 3)
		s.rehearse, stores[retries] = retries == 1, s
		for _, r := range runMix(t, w.Terminal(s, TerminalOptions{Roam: true}), 2000) {
			if kinds[r.Kind].writes && r.Retries != retries {
				t.Fatalf("%v: %d retries, want %d", r.Kind, r.Retries, retries)
			}
		}
		wantConsistent(t, w)
	}
	// These tables hold no dates.
	for _, table := range []Table{warehouseTable, districtTable, stockTable, newOrderTable, orderCustomerIndex} {
		if !reflect.DeepEqual(stores[0].tables[table], stores[1].tables[table]) {
			t.Errorf("retries changed %v", table)
		}
	}
}

func TestTransactionsDoNotAllocate(t *testing.T) {
	s, w := loadSmall(t, 3)
	s.frozen = true
	terminal, ctx := w.Terminal(s, TerminalOptions{Roam: true}), t.Context()
	allocations := testing.AllocsPerRun(5, func() {
		for range 2000 {
			clear(w.undelivered) // a frozen store delivers nothing
			if _, err := terminal.Run(ctx); err != nil {
				t.Fatal(err)
			}
		}
	})
	equal(t, "allocations in 2,000 transactions", allocations, 0)
}

func TestNewOrderTakesStockAndFilesTheOrder(t *testing.T) {
	s, w := loadSmall(t, 2)
	terminal, k, d := w.Terminal(s, TerminalOptions{}), newKey(), district{1, 3}
	order := terminal.profiles[NewOrder].(*newOrder)
	stockQuantity.set(s.row(stockTable, k.stock(1, 5, totalsPart)), 17)
	stockQuantity.set(s.row(stockTable, k.stock(2, 6, totalsPart)), 12)
	itemPrice.set(s.row(itemTable, k.item(5)), 10_00)
	itemPrice.set(s.row(itemTable, k.item(6)), 1_00)
	itemData.set(s.row(itemTable, k.item(5)), []byte("anORIGINAL"))
	stockData.set(s.row(stockTable, k.stock(1, 5, constantPart)), []byte("ORIGINALtoo"))
	itemData.set(s.row(itemTable, k.item(6)), []byte("plain"))
	siteTax.set(s.row(warehouseTable, k.warehouse(1, constantPart)), 1500)
	siteTax.set(s.row(districtTable, k.district(d, constantPart)), 500)
	customerDiscount.set(s.row(customerTable, k.customer(d, 9, constantPart)), 5000)

	runOne(t, terminal, NewOrder, func() {
		order.district, order.customer, terminal.warehouses = d, 9, []int{1, 2}
		order.lines = []orderedLine{{item: 5, supplier: 1, quantity: 4}, {item: 6, supplier: 2, quantity: 3}, {item: 5, supplier: 1, quantity: 3}}
	})

	local, remote := s.row(stockTable, k.stock(1, 5, totalsPart)), s.row(stockTable, k.stock(2, 6, totalsPart))
	totals := func(row []byte) [4]int {
		return [4]int{stockQuantity.get(row), stockYTD.get(row), stockOrders.get(row), stockRemoteOrders.get(row)}
	}
	equal(t, "stock ordered twice", totals(local), [4]int{10, 7, 2, 0})
	equal(t, "remote stock, replenished", totals(remote), [4]int{100, 3, 1, 1})
	equal(t, "total", order.totalCents, 73_00/2*12/10)
	equal(t, "brands", [2]bool{order.lines[0].brand, order.lines[1].brand}, [2]bool{true, false})
	equal(t, "O_ID", order.number, smallScale.customers+1)
	equal(t, "O_ALL_LOCAL", orderAllLocal.get(s.row(orderTable, k.order(d, order.number))), 0)
	line := s.row(orderLineTable, k.orderLine(d, order.number, 2))
	equal(t, "OL_AMOUNT", lineAmount.get(line), 3_00)
	equal(t, "OL_DIST_INFO", string(lineDistInfo.get(line)), string(s.row(stockTable, k.stock(2, 6, constantPart))[48:72]))

	status := terminal.profiles[OrderStatus].(*orderStatus)
	runOne(t, terminal, OrderStatus, func() { status.customer.district, status.customer.lastName, status.customer.number = d, nil, 9 })
	equal(t, "the latest order", status.number, order.number)
	equal(t, "its lines", len(status.lines.rows), 3)
	wantConsistent(t, w)
}

func TestUnusedItemRollsBackAfterTheOtherLines(t *testing.T) {
	s, w := loadSmall(t, 1)
	pristine, _ := loadSmall(t, 1)
	terminal := w.Terminal(s, TerminalOptions{})
	order := terminal.profiles[NewOrder].(*newOrder)
	result := runOne(t, terminal, NewOrder, func() { order.lines[len(order.lines)-1].item = smallScale.items + 1 })
	equal(t, "rolled back", result.RolledBack, true)
	equal(t, "the order number that was drawn", order.number, smallScale.customers+1)
	for _, table := range []Table{stockTable, districtTable, newOrderTable} {
		if !reflect.DeepEqual(s.tables[table], pristine.tables[table]) {
			t.Errorf("%v has changed", table)
		}
	}
}

func TestPaymentByNameTakesTheMiddleCustomer(t *testing.T) {
	s, w := loadSmall(t, 1)
	terminal, k, d := w.Terminal(s, TerminalOptions{}), newKey(), district{1, 2}
	pay := terminal.profiles[Payment].(*payment)
	row := func(c int, p part) []byte { return s.row(customerTable, k.customer(d, c, p)) }
	for name := range smallScale.lastNames() {
		last := appendLastName(nil, name)
		var namesakes []int
		for c := 1; c <= smallScale.customers; c++ {
			if bytes.Equal(customerLast.get(row(c, constantPart)), last) {
				namesakes = append(namesakes, c)
			}
		}
		slices.SortFunc(namesakes, func(a, b int) int {
			return bytes.Compare(customerFirst.get(row(a, constantPart)), customerFirst.get(row(b, constantPart)))
		})
		c := namesakes[(len(namesakes)+1)/2-1]
		notes := string(row(c, notesPart))
		if customerCredit.set(row(c, constantPart), []byte(goodCredit)); name%2 == 0 {
			customerCredit.set(row(c, constantPart), []byte(badCredit))
			notes = (fmt.Sprintf("%d 2 1 7 1 250 ", c) + notes)[:customerNotesBytes]
		}

		runOne(t, terminal, Payment, func() {
			pay.district, pay.cents, pay.customer.district, pay.customer.lastName = district{1, 7}, 2_50, d, last
		})
		equal(t, "C_BALANCE", customerBalance.get(row(c, totalsPart)), -12_50)
		equal(t, "C_PAYMENT_CNT", customerPayments.get(row(c, totalsPart)), 2)
		equal(t, "C_DATA", string(row(c, notesPart)), notes)
	}
	wantConsistent(t, w)
}

func TestDeliveryTakesTheOldestAndSkipsEmptyDistricts(t *testing.T) {
	s, w := loadSmall(t, 1)
	terminal := w.Terminal(s, TerminalOptions{})
	deliver := terminal.profiles[Delivery].(*delivery)
	for o := smallScale.deliveredOrders() + 1; o <= smallScale.customers; o++ {
		runOne(t, terminal, Delivery, func() {})
		equal(t, "districts served", len(deliver.parcels), districtsPerWarehouse)
		equal(t, "O_CARRIER_ID", orderCarrier.get(s.row(orderTable, newKey().order(district{1, 10}, o))), deliver.carrier)
	}
	equal(t, "new orders left", len(s.tables[newOrderTable]), 0)
	wantConsistent(t, w)

	order := terminal.profiles[NewOrder].(*newOrder)
	runOne(t, terminal, NewOrder, func() { order.lines[len(order.lines)-1].item = 1 })
	runOne(t, terminal, Delivery, func() {})
	if len(deliver.parcels) != 1 || deliver.parcels[0].district != order.district {
		t.Errorf("delivered %v, want only the order in %v", deliver.parcels, order.district)
	}
	wantConsistent(t, w)
}

func TestStockLevelCountsDistinctLowItemsOfTwentyOrders(t *testing.T) {
	s, w := loadSmall(t, 1)
	terminal, k := w.Terminal(s, TerminalOptions{Number: 3}), newKey()
	level := terminal.profiles[StockLevel].(*stockLevel)
	runOne(t, terminal, StockLevel, func() { level.threshold = 60 })

	low := map[int]bool{}
	for o := smallScale.customers - 19; o <= smallScale.customers; o++ {
		for line := 1; line <= maxOrderLines; line++ {
			if row := s.row(orderLineTable, k.orderLine(district{1, 4}, o, line)); row != nil {
				if item := lineItem.get(row); stockQuantity.get(s.row(stockTable, k.stock(1, item, totalsPart))) < 60 {
					low[item] = true
				}
			}
		}
	}
	equal(t, "low stock", level.low, len(low))
}

func TestDamagedRowsAreErrorsThatNameTheTable(t *testing.T) {
	for table := range manifestTable {
		if table == historyTable {
			continue // no transaction reads it
		}
		s, w := loadSmall(t, 1)
		for i := range s.tables[table] {
			s.tables[table][i].value = []byte{1}
		}
		var err error
		terminal := w.Terminal(s, TerminalOptions{})
		for i := 0; i < 1000 && err == nil; i++ {
			_, err = terminal.Run(t.Context())
		}
		if err == nil || errors.Is(err, errUnusedItem) || !strings.Contains(err.Error(), "table "+table.String()+" has a malformed row") {
			t.Errorf("%v: %v", table, err)
		}
	}
}
