package crashtest

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"

	"github.com/nandudb/nandu/engine"
)

// The ledger holds accounts, which always sum to zero, and each writer's count of
// commits. The cargo table holds a range of keys for each writer.
const (
	ledgerTable = "ledger"
	cargoTable  = "cargo"

	writers   = 6
	accounts  = 24
	cargoKeys = 100 // for each writer
)

func accountKey(i int) string { return fmt.Sprintf("account%02d", i) }

func counterKey(writer int) string { return fmt.Sprint("writer", writer) }

func cargoKey(writer, i int) string { return numberedKey(writer*1000 + i) }

// encodeNumber pads the number, so that the ledger spans several pages.
func encodeNumber(n int64) []byte {
	b := make([]byte, 400)
	binary.LittleEndian.PutUint64(b, uint64(n))
	return b
}

func decodeNumber(b []byte) int64 {
	var n [8]byte
	copy(n[:], b)
	return int64(binary.LittleEndian.Uint64(n[:]))
}

func openingLedger() entries {
	e := entries{}
	for i := range accounts {
		e[accountKey(i)] = encodeNumber(0)
	}
	for i := range writers {
		e[counterKey(i)] = encodeNumber(0)
	}
	return e
}

func newWriters() (authors []*author) {
	for i := range writers {
		key := counterKey(i)
		authors = append(authors, &author{name: key, progress: func(c contents) int64 { return decodeNumber(c[ledgerTable][key]) }})
	}
	return authors
}

// A transfer is one transaction over two tables.
type transfer struct {
	additions map[string]int64 // to the ledger
	cleared   engine.Range     // of the cargo, unless it has no start
	cargo     entries          // a nil value deletes
}

func randomTransfer(random *rand.Rand, writer int) transfer {
	t := transfer{additions: map[string]int64{counterKey(writer): 1}, cargo: entries{}}
	for range 1 + random.IntN(2) {
		amount := 1 + random.Int64N(1000)
		t.additions[accountKey(random.IntN(accounts))] -= amount
		t.additions[accountKey(random.IntN(accounts))] += amount
	}
	first := random.IntN(cargoKeys)
	switch dice := random.IntN(200); {
	case dice < 8:
		t.cleared = engine.Range{Start: []byte(cargoKey(writer, first)), End: []byte(cargoKey(writer, first+random.IntN(60)+1))}
		t.cargo[cargoKey(writer, first+1)] = randomValue(random, 10)
	case dice < 16: // a run that splits leaves
		for i := range 30 {
			t.cargo[cargoKey(writer, (first+i)%cargoKeys)] = randomValue(random, random.IntN(900))
		}
	case dice < 36: // a blob, under one of a few keys so that they do not pile up
		t.cargo[cargoKey(writer, first/50*50)] = randomValue(random, pageBytes+random.IntN(10*pageBytes))
	case dice < 38:
		t.cargo[cargoKey(writer, 0)] = randomValue(random, oversizedBytes)
	case dice < 70:
		t.cargo[cargoKey(writer, first)], t.cargo[cargoKey(writer, 0)] = nil, nil
	default:
		for range 3 {
			t.cargo[cargoKey(writer, random.IntN(cargoKeys))] = randomValue(random, random.IntN(900))
		}
	}
	return t
}

func (t transfer) run(tx *engine.Tx, ledger, cargo *engine.Table) error {
	for key, amount := range t.additions {
		old, err := tx.Get(ledger, []byte(key), nil)
		if err == nil {
			err = tx.Put(ledger, []byte(key), encodeNumber(decodeNumber(old)+amount))
		}
		if err != nil {
			return err
		}
	}
	if t.cleared.Start != nil {
		if err := tx.DeleteRange(cargo, t.cleared); err != nil {
			return err
		}
	}
	return t.cargo.write(tx, cargo)
}

// write stores the entries in a table, and deletes the keys whose value is nil.
func (e entries) write(tx *engine.Tx, table *engine.Table) (err error) {
	for key, value := range e {
		if value == nil {
			err = tx.Delete(table, []byte(key))
		} else {
			err = tx.Put(table, []byte(key), value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// merge is write for the model.
func (e entries) merge(into entries) {
	for key, value := range e {
		if into[key] = value; value == nil {
			delete(into, key)
		}
	}
}

// apply is run for the model.
func (t transfer) apply(c contents) {
	for key, amount := range t.additions {
		c[ledgerTable][key] = encodeNumber(decodeNumber(c[ledgerTable][key]) + amount)
	}
	if t.cleared.Start != nil {
		maps.DeleteFunc(c[cargoTable], func(key string, _ []byte) bool { return within(t.cleared, key) })
	}
	t.cargo.merge(c[cargoTable])
}

func within(r engine.Range, key string) bool {
	return string(r.Start) <= key && (len(r.End) == 0 || key < string(r.End))
}
