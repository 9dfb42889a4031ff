package crashtest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/nandudb/nandu/engine"
)

// The mixed load has a table of each layout. Each of its authors numbers its
// commits, and what they write follows from the number. So any snapshot can be
// verified by itself, in any process. A key's first byte says what it is.
const (
	accountPrefix = 'a' // tellers move amounts among these, and each commit adds one
	counterPrefix = 'c' // the progress of a teller or a bed
	notePrefix    = 'n' // written by a planter's rivals
	ringPrefix    = 'r' // a scribe's
	// Beds have 'b', 'm' and 'z'.

	tellers       = 4
	scribes       = 2
	tableAccounts = 6
)

// progress is the number of each author's last commit, by name.
type progress map[string]int64

const architectName = "architect"

func tellerName(i int) string { return fmt.Sprint("teller", i) }
func scribeName(i int) string { return fmt.Sprint("scribe", i) }

// covers returns an error if p is behind what was promised.
func (p progress) covers(promised progress) error {
	for author, n := range promised {
		if p[author] < n {
			return fmt.Errorf("%s is at commit %d, but %d was acknowledged", author, p[author], n)
		}
	}
	return nil
}

// scramble maps numbers to ones that look random.
func scramble(a, b int64) int {
	x := (uint64(a)*0x9e3779b97f4a7c15 ^ uint64(b)) * 0xbf58476d1ce4e5b9
	return int((x ^ x>>29) * 0x94d049bb133111eb >> 33)
}

// stamped appends the value that commit n writes in some place: n, and then noise.
func stamped(dst []byte, n int64, place, length int) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(n))
	return append(dst, noise[scramble(n, int64(place))%(len(noise)-length):][:length]...)
}

// An estate is an open database of the mixed load.
type estate struct {
	db     *engine.DB
	tables []*engine.Table // by layout
	// ringKeys is the number of each scribe's keys, which make up most of the data. It is odd.
	ringKeys int
}

func openEstate(dir string, opts *engine.Options, ringKeys int) (*estate, error) {
	db, err := engine.Open(dir, opts)
	if err != nil {
		return nil, err
	}
	e := &estate{db: db, ringKeys: ringKeys}
	for _, l := range mixedLayouts {
		table, err := db.Table(l.Layout.String(), &l)
		if err != nil {
			return nil, errors.Join(err, db.Close())
		}
		e.tables = append(e.tables, table)
	}
	return e, nil
}

// stock loads the scribes' first round.
func (e *estate) stock() error {
	for t, table := range e.tables {
		load := entries{}
		for scribe := range scribes {
			for n := range int64(e.ringKeys) {
				if in, key, value := e.inscription(scribe, n); in == t && value != nil {
					load[string(key)] = value
				}
			}
		}
		if err := table.Load(context.Background(), load.sorted()); err != nil {
			return err
		}
	}
	return nil
}

// erases reports whether a scribe's commit n is a deletion. The one before it, and the last of the same key, are not.
func erases(n int64) bool { return n%4 == 3 }

// inscription returns a scribe's commit n. They go round a ring of keys that are scattered over all tables.
func (e *estate) inscription(scribe int, n int64) (table int, key, value []byte) {
	place := n % int64(e.ringKeys)
	key = binary.BigEndian.AppendUint32([]byte{ringPrefix}, uint32(scramble(place, int64(scribe))))
	key = append(binary.BigEndian.AppendUint32(key, uint32(place)), byte(scribe))
	length := scramble(n, 1) % 1200
	switch dice := scramble(n, 2) % 2000; {
	case dice == 0:
		length = oversizedBytes + 500*length
	case dice < 40:
		length = pageBytes + 40*length
	case dice < 60:
		length = 0
	}
	if place%50 == 0 {
		key = append(key, noise[:1000]...)
	}
	if !erases(n) {
		value = stamped(nil, n, scribe, length)
	}
	return int(place) % len(e.tables), key, value
}

// counter returns where the progress of a teller or a bed is kept.
func (e *estate) counter(author string) (*engine.Table, []byte) {
	return e.tables[int(author[len(author)-1]+1)%len(e.tables)], append([]byte{counterPrefix}, author...)
}

// readNumber takes an absent key for zero.
func readNumber(tx *engine.Tx, table *engine.Table, key []byte) (int64, error) {
	value, err := tx.Get(table, key, nil)
	if errors.Is(err, engine.ErrNotFound) {
		err = nil
	}
	return decodeNumber(value), err
}

// scanInOrder passes each entry of a range to visit, and fails if one is out of order or out of range.
func scanInOrder(tx *engine.Tx, table *engine.Table, r engine.Range, visit func(key, value []byte) error) error {
	var last []byte
	for key, value := range tx.Scan(table, r) {
		if order := bytes.Compare(last, key); last != nil && (order == 0 || order > 0 != r.Reverse) || !within(r, string(key)) {
			return fmt.Errorf("a scan of %q to %q, reverse %v, shows %.20q after %.20q", r.Start, r.End, r.Reverse, key, last)
		}
		if err := visit(key, value); err != nil {
			return err
		}
		last = append(last[:0], key...)
	}
	return tx.Err()
}

// A census is what a scan of all tables has shown.
type census struct {
	*estate
	progress progress
	sum      int64
	rings    [scribes]map[int64]int64 // the commit found in each place
	plots    []plot                   // by bed
}

// audit verifies every key and value of a snapshot's lasting tables.
func (e *estate) audit(tx *engine.Tx, reverse bool) (progress, error) {
	c := census{estate: e, progress: progress{}}
	for i := range c.rings {
		c.rings[i] = map[int64]int64{}
	}
	for range beds {
		c.plots = append(c.plots, make(plot, bedPlaces))
	}
	for t, table := range e.tables {
		if err := scanInOrder(tx, table, engine.Range{Reverse: reverse}, func(key, value []byte) error { return c.count(t, key, value) }); err != nil {
			return nil, fmt.Errorf("table %v: %w", table.Options().Layout, err)
		}
	}
	var errs []error
	for i := range tellers {
		c.sum -= c.progress[tellerName(i)]
	}
	if c.sum != 0 {
		errs = append(errs, fmt.Errorf("the accounts are off by %d", c.sum))
	}
	for i := range scribes {
		errs = append(errs, c.verifyRing(i))
	}
	for i, b := range beds {
		errs = append(errs, b.compare(c.plots[i], c.progress[b.name], 0, bedPlaces))
	}
	return c.progress, errors.Join(errs...)
}

func (c *census) count(table int, key, value []byte) error {
	n := decodeNumber(value)
	switch key[0] {
	case accountPrefix:
		c.sum += n
	case counterPrefix:
		c.progress[string(key[1:])] = n
	case notePrefix:
	case ringPrefix:
		scribe := int(key[9])
		if wantTable, wantKey, want := c.inscription(scribe, n); table != wantTable || !bytes.Equal(key, wantKey) || !bytes.Equal(value, want) {
			return fmt.Errorf("key %.20q has a value of %d bytes that commit %d did not write", key, len(value), n)
		}
		c.rings[scribe][n%int64(c.ringKeys)] = n
	default:
		i := slices.IndexFunc(beds, func(b bed) bool { return b.table == table && b.owns(key) })
		if i < 0 {
			return fmt.Errorf("no commit wrote key %.20q", key)
		}
		return beds[i].note(c.plots[i], key, value)
	}
	return nil
}

// verifyRing finds a scribe's progress, and requires the last round of its commits up to there.
func (c *census) verifyRing(scribe int) error {
	ring, size, last := c.rings[scribe], int64(c.ringKeys), int64(0)
	for _, n := range ring {
		last = max(last, n)
	}
	if _, there := ring[(last+1)%size]; erases(last+1) && !there {
		last++
	}
	c.progress[scribeName(scribe)] = last
	for n := last - size + 1; n <= last; n++ {
		if found, there := ring[n%size]; there == erases(n) || there && found != n {
			return fmt.Errorf("%s is at commit %d, but the key of %d (table %v) is present: %v, from commit %d",
				scribeName(scribe), last, n, mixedLayouts[int(n%size)%len(c.tables)].Layout, there, found)
		}
	}
	return nil
}

// annexLoad yields what the architect loads into a table.
func annexLoad(generation int64) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		var value []byte
		for i := range 1 + scramble(generation, 0)%2000 {
			value = stamped(value[:0], generation, i, i%300+i%400/399*3*pageBytes)
			if !yield([]byte(numberedKey(i)), value) {
				return
			}
		}
	}
}

// readAnnex returns how many entries an annex has, which must be none or all of its load.
func readAnnex(tx *engine.Tx, table *engine.Table, generation int64) (count int, _ error) {
	c := tx.Cursor(table, engine.Range{})
	defer c.Close()
	if !c.Last() {
		return 0, c.Err()
	}
	more := c.First()
	for key, value := range annexLoad(generation) {
		if !more || !bytes.Equal(c.Key(), key) || !bytes.Equal(c.Value(), value) {
			return 0, cmp.Or(c.Err(), fmt.Errorf("%s differs from its load at %q", annexName(generation), key))
		}
		count, more = count+1, c.Next()
	}
	if more {
		return 0, fmt.Errorf("%s has a key %q beyond its load", annexName(generation), c.Key())
	}
	return count, c.Err()
}

// auditAnnexes returns the architect's progress: with commit 3g-2 it creates annex g,
// with the next loads it, and with the next drops the one before. The first has none before it.
func (e *estate) auditAnnexes(tx *engine.Tx) (int64, error) {
	var generations []int64
	for _, name := range e.db.Tables() {
		if g, err := strconv.ParseInt(name[min(len(name), len(annexPrefix)):], 10, 64); err == nil {
			generations = append(generations, g)
		}
	}
	slices.Sort(generations)
	var n int64
	for i, g := range generations {
		table, err := e.db.Table(annexName(g), nil)
		if err != nil {
			return 0, err
		}
		count, err := readAnnex(tx, table, g)
		switch {
		case err != nil:
			return 0, err
		case i == 0 && count > 0:
			n = 3 * g
		case i == 1 && n == 3*(g-1), i == 0 && g == 1:
			n = 3*g - 2 + int64(min(count, 1))
		default:
			return 0, fmt.Errorf("the architect never left the tables %q, with %d entries in %s", e.db.Tables(), count, annexName(g))
		}
	}
	return n, nil
}

// survey verifies all of a database that nobody is writing to.
func (e *estate) survey(random *rand.Rand) (found progress, err error) {
	err = e.db.View(context.Background(), func(tx *engine.Tx) (err error) {
		if found, err = e.audit(tx, random.IntN(2) == 0); err == nil {
			found[architectName], err = e.auditAnnexes(tx)
		}
		return err
	})
	return found, err
}
