package crashtest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/nandudb/nandu/engine"
)

const (
	bedPlaces = 1 << 14
	// seasonCommits is the period at which a bed is emptied.
	seasonCommits = 12
	placeBase     = 100_000 // makes all places as long in decimal
)

// A bed is a row of places for keys, which one author fills and clears by the thousand.
type bed struct {
	name   string
	table  int
	prefix byte
	// lane ends each key. Beds with a lane other than '.' share a prefix, and their keys interleave.
	lane byte
}

// The first is the end of the B-tree. Each of the first btreeBeds has a planter to itself.
var beds = []bed{
	{"bed0", 0, 'z', '.'}, {"bed1", 0, 'm', 'a'}, {"bed2", 0, 'm', 'b'},
	{"bed3", 1, 'z', '.'}, {"bed4", 2, 'b', '.'}, {"bed5", 3, 'z', '.'}, {"bed6", 4, 'b', '.'}, {"bed7", 5, 'z', '.'}, {"bed8", 6, 'b', '.'},
}

const btreeBeds = 3

// A plot is the commit whose value is in each place of a bed, or zero.
type plot []int64

func (b bed) key(place int) []byte {
	return append(strconv.AppendInt(append(make([]byte, 0, 8), b.prefix), int64(placeBase+place), 10), b.lane)
}

func (b bed) owns(key []byte) bool { return len(key) == 8 && key[0] == b.prefix && key[7] == b.lane }

func (b bed) span(from, to int) engine.Range { return engine.Range{Start: b.key(from), End: b.key(to)} }

func (b bed) value(n int64, place int) []byte {
	length := []int{0, 10, 40, 150}[scramble(n, int64(b.table))%4]
	if scramble(n, int64(place))%1000 == 0 {
		length = 2 * pageBytes
	}
	return stamped(make([]byte, 0, 8+length), n, place, length)
}

// A sowing is one commit to a bed: a range that it clears, and then places that it writes.
type sowing struct {
	clearFrom, clearTo int
	places             []int // ascending
}

// sow returns commit n, and makes it in the plot that the commit before has left.
func (b bed) sow(p plot, n int64) (s sowing) {
	random := rand.New(rand.NewPCG(uint64(n), uint64(b.name[3])))
	top := len(p)
	for top > 0 && p[top-1] == 0 {
		top--
	}
	write := func(place int, commit int64) { p[place], s.places = commit, append(s.places, place) }
	from := random.IntN(top + 1)
	to := min(from+1+random.IntN(4000), len(p))
	switch dice := random.IntN(10); {
	case n%seasonCommits == 0:
		from, to = 0, len(p)
		fallthrough
	case dice == 0 && top > 0: // clear, and at times sow the same again
		again := n%seasonCommits != 0 && random.IntN(2) == 0
		if b.lane == '.' && random.IntN(3) > 0 {
			s.clearFrom, s.clearTo = from, to
			clear(p[from:to])
		}
		for place := from; place < to; place++ {
			if again && place%500 < 300 {
				write(place, n)
			} else if p[place] != 0 {
				write(place, 0)
			}
		}
	case dice < 4 || top == 0: // append, and leave gaps both short and long
		stride := 1 + random.IntN(2)
		for place, left := top, 1000+random.IntN(2500); place < len(p) && left > 0; place, left = place+stride, left-1 {
			if write(place, n); random.IntN(500) == 0 {
				place += random.IntN(1000)
			}
		}
	default: // fill the gaps, and at times change a few of the keys among them
		meddle := dice >= 7
		for place := from; place < to; place++ {
			switch rare := meddle && random.IntN(100) == 0; {
			case rare && random.IntN(2) == 0:
				write(place, 0)
			case rare || p[place] == 0:
				write(place, n)
			}
		}
	}
	return s
}

// plotAt returns what commit n leaves.
func (b bed) plotAt(n int64) plot {
	p := make(plot, bedPlaces)
	for i := n - n%seasonCommits + 1; i <= n; i++ {
		b.sow(p, i)
	}
	return p
}

// note enters one of the bed's entries in a plot.
func (b bed) note(found plot, key, value []byte) error {
	place, err := strconv.Atoi(string(key[1:7]))
	n := decodeNumber(value)
	if place -= placeBase; err != nil || place < 0 || place >= bedPlaces || n == 0 || !bytes.Equal(value, b.value(n, place)) {
		return fmt.Errorf("key %q has a value of %d bytes that commit %d did not write", key, len(value), n)
	}
	found[place] = n
	return nil
}

// compare returns an error unless some places were found as commit n leaves them.
func (b bed) compare(found plot, n int64, from, to int) error {
	want := b.plotAt(n)
	for place := from; place < to; place++ {
		if found[place] != want[place] {
			return b.mismatch(n, place, found[place], want[place])
		}
	}
	return nil
}

func (b bed) mismatch(n int64, place int, found, want int64) error {
	return fmt.Errorf("%s (%v) as of commit %d: key %q is from commit %d, and should be from %d (0 is absent)",
		b.name, mixedLayouts[b.table].Layout, n, b.key(place), found, want)
}

// scan verifies some places of a snapshot that holds commit n.
func (b bed) scan(e *estate, tx *engine.Tx, n int64, from, to int, reverse bool) error {
	found, r := make(plot, bedPlaces), b.span(from, to)
	r.Reverse = reverse
	err := scanInOrder(tx, e.tables[b.table], r, func(key, value []byte) error {
		if !b.owns(key) { // the other lane
			return nil
		}
		return b.note(found, key, value)
	})
	if err = cmp.Or(err, b.compare(found, n, from, to)); err != nil {
		return fmt.Errorf("scan, reverse %v: %w", reverse, err)
	}
	return nil
}

// lookUp is scan by single keys.
func (b bed) lookUp(e *estate, tx *engine.Tx, n int64, places ...int) error {
	found, want := make(plot, bedPlaces), b.plotAt(n)
	for _, place := range places {
		value, err := tx.Get(e.tables[b.table], b.key(place), nil)
		if err == nil {
			err = b.note(found, b.key(place), value)
		}
		if err != nil && !errors.Is(err, engine.ErrNotFound) {
			return err
		}
		if found[place] != want[place] {
			return fmt.Errorf("lookup: %w", b.mismatch(n, place, found[place], want[place]))
		}
	}
	return nil
}

// inspect verifies some places of any snapshot: by a scan of all, one of a part, and lookups.
func (b bed) inspect(e *estate, tx *engine.Tx, random *rand.Rand, from, to int) error {
	table, key := e.counter(b.name)
	n, err := readNumber(tx, table, key)
	if err != nil {
		return err
	}
	places := []int{from, to - 1}
	for range 40 {
		places = append(places, from+random.IntN(to-from))
	}
	reverse, part := random.IntN(2) == 0, places[2]
	return errors.Join(
		b.lookUp(e, tx, n, places...),
		b.scan(e, tx, n, from, to, reverse),
		b.scan(e, tx, n, part, min(part+1+random.IntN(300), bedPlaces), !reverse),
	)
}
