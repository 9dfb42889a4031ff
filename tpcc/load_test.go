package tpcc

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"math"
	"reflect"
	"strings"
	"testing"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance {
		t.Errorf("%s: %.5g, want %.5g ± %.2g", what, got, want, tolerance)
	}
}

func TestFullPopulationHasTheSpecifiedRowsAndWidths(t *testing.T) {
	p := population{manifest{1, 1, fullScale}, 1}
	var allBytes int
	// Rows for one warehouse and their typical lengths, from clause 4.2.2.
	for _, want := range []struct {
		table                    Table
		rows, slack, parts, wide int
	}{
		{warehouseTable, 1, 0, 2, 89},
		{districtTable, 10, 0, 3, 95},
		{customerTable, 30_000, 0, 3, 655},
		{historyTable, 30_000, 0, 1, 46},
		{orderTable, 30_000, 0, 1, 24},
		{newOrderTable, 9_000, 0, 1, 8},
		{orderLineTable, 300_000, 3_000, 1, 54},
		{stockTable, 100_000, 0, 2, 306},
		{itemTable, 100_000, 0, 1, 82},
		{customerNameIndex, 30_000, 0, 1, 0},
		{orderCustomerIndex, 30_000, 0, 1, 0},
	} {
		var keys, size int
		var previous []byte
		for k, v := range p.rows(want.table) {
			if bytes.Compare(previous, k) >= 0 || len(k) < keyBytes[want.table] {
				t.Fatalf("%v: key %x follows %x", want.table, k, previous)
			}
			previous = append(previous[:0], k...)
			keys, size = keys+1, size+len(k)+len(v)
		}
		allBytes += size
		rows := keys / want.parts
		near(t, want.table.String()+" rows", float64(rows), float64(want.rows), float64(want.slack))
		// The keys that parts repeat do not count towards a row's width.
		width := size/rows - (want.parts-1)*keyBytes[want.table]
		if want.wide > 0 && (width < want.wide || width > want.wide*9/8) {
			t.Errorf("%v: rows of %d bytes, want %d or a little more", want.table, width, want.wide)
		}
	}
	near(t, "LoadBytes over bytes generated", float64(LoadBytes(1))/float64(allBytes), 1, 0.005)
}

func TestColumnsTileTheirRows(t *testing.T) {
	type span = text
	u8 := func(at uint8At) span { return span{int(at), 1} }
	u16 := func(at uint16At) span { return span{int(at), 2} }
	u32 := func(at uint32At) span { return span{int(at), 4} }
	i64 := func(at int64At) span { return span{int(at), 8} }
	for _, row := range []struct {
		bytes   int
		columns []span
	}{
		{addressBytes, []span{addressStreet1, addressStreet2, addressCity, addressState, addressZip}},
		{siteBytes, []span{u16(siteTax), siteName, siteAddress}},
		{districtTotalsBytes, []span{i64(districtYTD), u32(districtHistoryRows)}},
		{customerBytes, []span{i64(customerSince), i64(customerCreditLimit), u16(customerDiscount),
			customerFirst, customerMiddle, customerLast, customerAddress, customerPhone, customerCredit}},
		{customerTotalsBytes, []span{i64(customerBalance), i64(customerYTDPayment), u32(customerPayments), u32(customerDeliveries)}},
		{historyBytes, []span{u16(historyCustomer), u8(historyCustomerDistrict), u32(historyCustomerWarehouse),
			i64(historyDate), u32(historyAmount), historyData}},
		{orderBytes, []span{u32(orderCustomer), i64(orderEntryDate), u16(orderCarrier), u8(orderLineCount), u8(orderAllLocal)}},
		{lineBytes, []span{u32(lineItem), u32(lineSupplyWarehouse), i64(lineDeliveryDate), u32(lineAmount), u8(lineQuantity), lineDistInfo}},
		{itemBytes, []span{u32(itemImage), u32(itemPrice), itemName, itemData}},
		{stockBytes, []span{stockDistInfo(1), {distInfoBytes, 8 * distInfoBytes}, stockDistInfo(10), stockData}},
		{stockTotalsBytes, []span{u16(stockQuantity), u32(stockYTD), u32(stockOrders), u32(stockRemoteOrders)}},
	} {
		end := 0
		for _, c := range append(row.columns, span{row.bytes, 0}) {
			if c.offset != end {
				t.Errorf("row %v of %d bytes has a gap or an overlap at %d", row.columns, row.bytes, end)
			}
			end = c.offset + c.width
		}
	}
}

func TestATenthOfRowsAreBrandsOrBadCredit(t *testing.T) {
	p := population{manifest{1, 1, fullScale}, 1}
	var brands, bad float64
	for _, row := range p.rows(itemTable) {
		if bytes.Contains(itemData.get(row), []byte(brandMark)) {
			brands++
		}
	}
	names := map[string]bool{}
	for k, row := range p.rows(customerTable) {
		if _, part := customerInKey(k); part == constantPart {
			names[string(customerLast.get(row))] = true
			if string(customerCredit.get(row)) == badCredit {
				bad++
			}
		}
	}
	near(t, "brands", brands/100_000, 0.1, 0.005)
	near(t, "bad credit", bad/30_000, 0.1, 0.008)
	if len(names) != 1000 || !names["PRICALLYOUGHT"] {
		t.Errorf("%d last names, want 1,000 with number 371 among them", len(names))
	}
}

func TestSeedDeterminesTheData(t *testing.T) {
	stock := func(seed uint64) []pair {
		s := new(memoryStore)
		if err := load(t.Context(), s, LoadOptions{Warehouses: 2, Seed: seed}, smallScale); err != nil {
			t.Fatal(err)
		}
		return s.tables[stockTable]
	}
	a := stock(1)
	if !reflect.DeepEqual(a, stock(1)) || reflect.DeepEqual(a, stock(2)) {
		t.Error("equal seeds must give equal data, and others other data")
	}
	if bytes.Equal(a[0].value, a[len(a)/2].value) {
		t.Error("two warehouses have the same stock")
	}
}

type failingStore struct {
	*memoryStore
	table Table
}

var errDisk = errors.New("the disk failed")

func (s failingStore) Load(ctx context.Context, t Table, sorted iter.Seq2[[]byte, []byte]) error {
	if t != s.table {
		return s.memoryStore.Load(ctx, t, sorted)
	}
	for range sorted {
		break
	}
	return errDisk
}

func TestUnfinishedLoadIsRecognised(t *testing.T) {
	for table := range NumTables {
		s := failingStore{new(memoryStore), table}
		err := load(t.Context(), s, LoadOptions{Warehouses: 1}, smallScale)
		if !errors.Is(err, errDisk) || !strings.Contains(err.Error(), table.String()) {
			t.Errorf("Load: %v, want the failure of %v", err, table)
		}
		if _, err := Open(t.Context(), s); !errors.Is(err, errNotLoaded) {
			t.Errorf("Open after %v failed: %v", table, err)
		}
	}
}

func TestCancelledLoadStopsEvenIfTheStoreIgnoresIt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := new(memoryStore)
	if err := Load(ctx, s, LoadOptions{Warehouses: 3, Progress: func(int64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("Load: %v", err)
	}
	if _, err := Open(t.Context(), s); !errors.Is(err, errNotLoaded) {
		t.Errorf("Open: %v", err)
	}
	if n := len(s.tables[stockTable]); n >= fullScale.items {
		t.Errorf("%d stock keys were still loaded", n)
	}
}

func TestLoadRefusesImpossibleSizes(t *testing.T) {
	for _, n := range []int{-1, 0, maxWarehouses + 1} {
		if err := Load(t.Context(), new(memoryStore), LoadOptions{Warehouses: n}); err == nil || !strings.Contains(err.Error(), "warehouses") {
			t.Errorf("%d warehouses: %v", n, err)
		}
	}
}

func TestOpenRefusesAnotherFormat(t *testing.T) {
	s, _ := loadSmall(t, 1)
	manifestVersion.add(s.row(manifestTable, []byte(manifestKey)), 1)
	if _, err := Open(t.Context(), s); err == nil || !strings.Contains(err.Error(), "format") {
		t.Errorf("Open: %v", err)
	}
}
