package tpcc

import (
	"strconv"
	"time"
)

// payment books a customer's payment (clause 2.5).
type payment struct {
	*desk

	district district // where the payment is made, not always the customer's
	customer *customerChoice
	cents    int

	site            [siteBytes]byte
	warehouseTotals [warehouseTotalsBytes]byte
	districtTotals  [districtTotalsBytes]byte
	history         [historyBytes]byte
	notes           [customerNotesBytes]byte
	text            []byte
}

func newPayment(k *desk) *payment { return &payment{desk: k, customer: newCustomerChoice()} }

func (t *payment) choose() {
	t.district = t.anyDistrict(t.home.w)
	residence := t.district
	if w := t.maybeRemote(15); w != t.home.w {
		residence = t.anyDistrict(w)
	}
	t.customer.choose(t.desk, residence)
	t.cents = t.random.between(1_00, 5_000_00)
}

// execute leaves W_YTD, which every payment in the warehouse writes, to the end.
func (t *payment) execute() error {
	c := t.customer
	c.resolve(t.desk)
	t.get(customerTable, c.key(t.key, constantPart), c.row[:])
	if string(customerCredit.field(c.row[:])) == badCredit {
		t.addNote()
	}
	t.buildHistory()

	k, totals := c.key(t.key, totalsPart), c.totals[:]
	t.get(customerTable, k, totals)
	customerBalance.add(totals, -int64(t.cents))
	customerYTDPayment.add(totals, int64(t.cents))
	customerPayments.add(totals, 1)
	t.put(customerTable, k, totals)

	k, totals = t.key.district(t.district, totalsPart), t.districtTotals[:]
	t.get(districtTable, k, totals)
	districtYTD.add(totals, int64(t.cents))
	districtHistoryRows.add(totals, 1)
	t.put(districtTable, k, totals)
	t.put(historyTable, t.key.history(t.district, districtHistoryRows.get(totals)), t.history[:])

	k, totals = t.key.warehouse(t.district.w, totalsPart), t.warehouseTotals[:]
	t.get(warehouseTable, k, totals)
	warehouseYTD.add(totals, int64(t.cents))
	t.put(warehouseTable, k, totals)
	return t.err
}

// addNote puts the payment's particulars at the front of C_DATA. What is pushed
// past its end is lost.
func (t *payment) addNote() {
	c := t.customer
	note := t.text[:0]
	for _, n := range [...]int{c.number, c.district.d, c.district.w, t.district.d, t.district.w, t.cents} {
		note = append(strconv.AppendInt(note, int64(n), 10), ' ')
	}
	t.text = note

	k, notes := c.key(t.key, notesPart), t.notes[:]
	t.get(customerTable, k, notes)
	copy(notes[len(note):], notes)
	copy(notes, note)
	t.put(customerTable, k, notes)
}

func (t *payment) buildHistory() {
	site, row := t.site[:], t.history[:]
	t.get(warehouseTable, t.key.warehouse(t.district.w, constantPart), site)
	t.text = append(append(t.text[:0], siteName.get(site)...), "    "...)
	t.get(districtTable, t.key.district(t.district, constantPart), site)
	t.text = append(t.text, siteName.get(site)...)

	historyCustomer.set(row, t.customer.number)
	historyCustomerDistrict.set(row, t.customer.district.d)
	historyCustomerWarehouse.set(row, t.customer.district.w)
	historyDate.set(row, time.Now().UnixNano())
	historyAmount.set(row, t.cents)
	historyData.set(row, t.text)
}
