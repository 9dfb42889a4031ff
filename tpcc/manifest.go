package tpcc

import "fmt"

// A manifest determines what was loaded. It is stored last, so a store that has
// one is complete.
type manifest struct {
	warehouses int
	seed       uint64
	scale
}

// A scale holds the cardinalities that the specification fixes and tests shrink.
type scale struct {
	items     int
	customers int // per district, as are its initial orders and history rows
}

var fullScale = scale{items: 100_000, customers: 3000}

// lastNames is 1,000 at full scale.
func (s scale) lastNames() int { return s.customers / 3 }

// deliveredOrders is 2,100 of each district's initial orders at full scale.
func (s scale) deliveredOrders() int { return s.customers * 7 / 10 }

const (
	// formatVersion changes whenever keys, rows or the meaning of a seed do.
	formatVersion = 1

	manifestKey = "manifest"

	manifestVersion    uint32At = 0
	manifestWarehouses uint32At = 4
	manifestItems      uint32At = 8
	manifestCustomers  uint32At = 12
	manifestSeed       int64At  = 16
	manifestBytes      int      = 24
)

func (m manifest) encode() []byte {
	row := make([]byte, manifestBytes)
	manifestVersion.set(row, formatVersion)
	manifestWarehouses.set(row, m.warehouses)
	manifestItems.set(row, m.items)
	manifestCustomers.set(row, m.customers)
	manifestSeed.set(row, int64(m.seed))
	return row
}

func decodeManifest(row []byte) (manifest, error) {
	if len(row) != manifestBytes || manifestVersion.get(row) != formatVersion {
		return manifest{}, fmt.Errorf("tpcc: the data is not in format %d; load it again", formatVersion)
	}
	return manifest{
		warehouses: manifestWarehouses.get(row),
		seed:       uint64(manifestSeed.get(row)),
		scale:      scale{items: manifestItems.get(row), customers: manifestCustomers.get(row)},
	}, nil
}

// stream returns the random numbers for one table's rows in one district. Tables
// that must agree, such as an index and its table, replay the same stream, and so
// can be loaded independently.
func (m manifest) stream(t Table, d district) *random {
	return newRandom(m.seed, uint64(t)<<32|uint64(d.w)<<8|uint64(d.d))
}

// skews are the three uses of NURand, and the fourth, made while loading.
type skews struct{ item, customer, lastName, loadedLastName skew }

// skews derives the constants from the seed, so every terminal of every run
// shares them.
func (m manifest) skews() skews {
	r := m.stream(manifestTable, district{})
	loaded := r.between(0, 255)
	return skews{
		item:           skew{8191, 1, m.items, r.between(0, 8191)},
		customer:       skew{1023, 1, m.customers, r.between(0, 1023)},
		lastName:       skew{255, 0, m.lastNames() - 1, r.runConstant(loaded)},
		loadedLastName: skew{255, 0, m.lastNames() - 1, loaded},
	}
}
