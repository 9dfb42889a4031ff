package crashtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/simdisk"
)

// A site is where some bytes lie.
type site struct {
	member string
	offset int64
}

// find returns the one place on the disk that holds some bytes.
func (r *rig) find(marker []byte) site {
	r.t.Helper()
	var found []site
	for _, member := range r.devices {
		data := r.disk.Contents(member)
		for range bytes.Count(data, marker) {
			found = append(found, site{member, int64(bytes.Index(data, marker))})
		}
	}
	if len(found) != 1 {
		r.t.Fatalf("%q is stored at %v", marker, found)
	}
	return found[0]
}

// pagesOf returns the pages of a kind, whether or not they are still in use.
func (r *rig) pagesOf(kind page.Kind) (found []site) {
	for _, member := range r.devices {
		data := r.disk.Contents(member)
		for offset := headerBytes; offset < len(data); offset += pageBytes {
			if page.KindOf(data[offset:]) == kind {
				found = append(found, site{member, int64(offset)})
			}
		}
	}
	return found
}

func (r *rig) damagedAt(sites ...site) *rig {
	damaged := r.clone()
	for _, s := range sites {
		damaged.disk.FlipBit(s.member, s.offset)
	}
	return damaged
}

var (
	smallMarker, smallKey = []byte("the small value"), numberedKey(1234)
	largeMarker, largeKey = []byte("the large value"), numberedKey(2345)
)

// stockMarked creates a database with more pages than one block of the page map holds, and two values that can be found.
func (r *rig) stockMarked() contents {
	r.t.Helper()
	c := contents{mainTable: randomEntries(r.random, 3000, 800), "bystander": randomEntries(r.random, 50, 100)}
	c[mainTable][smallKey] = smallMarker
	c[mainTable][largeKey] = slices.Concat(noise[:2*pageBytes], largeMarker, noise[:2*pageBytes])
	r.create(c)
	return c
}

// salvage returns the losses that Salvage reports, and the keys of the main table
// that are gone. It fails the test if anything is wrong, or gone without a report.
func (r *rig) salvage(holds contents) (lost []engine.Damage, gone []string) {
	r.t.Helper()
	target := r.blank(1)
	defer r.mount()()
	defer target.mount()()
	stop := r.watch(simdisk.Op.Writes)
	lost, err := engine.Salvage(context.Background(), r.dir, target.dir, target.options())
	if must(r.t, err); len(stop()) > 0 {
		r.t.Error("Salvage wrote to its source")
	}
	found, err := target.inspect()
	must(r.t, errors.Join(err, holds.includes(found)))
	for name, e := range holds {
		for key := range e {
			if _, ok := found[name][key]; ok {
				continue
			}
			if !slices.ContainsFunc(lost, func(d engine.Damage) bool { return d.Table == name && within(d.Keys, key) }) {
				r.t.Fatalf("key %q of table %q is gone, but the losses are only %+v", key, name, lost)
			}
			if name == mainTable {
				gone = append(gone, key)
			}
		}
	}
	return lost, gone
}

// describes returns an error unless d is about the page at a site, and about a key of the main table.
func describes(d engine.Damage, s site, key string) error {
	if d.Table != mainTable || d.Device != s.member || d.Offset != s.offset/pageBytes*pageBytes || !within(d.Keys, key) {
		return fmt.Errorf("%+v does not describe damage to %q at %v", d, key, s)
	}
	return nil
}

func TestCheckNamesEachDamagedPageAndJustItsKeys(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		holds := r.stockMarked()
		small, large := r.find(smallMarker), r.find(largeMarker)
		db := r.damagedAt(small, large).mustOpen()
		defer db.Close()
		report, ok := errors.AsType[*engine.CheckError](db.Check(context.Background()))
		if !ok || len(report.Damage) != 2 {
			t.Fatalf("Check found %+v", report)
		}
		must(t, errors.Join(describes(report.Damage[0], small, smallKey), describes(report.Damage[1], large, largeKey)))

		table, err := db.Table(mainTable, nil)
		must(t, err)
		for key, want := range holds[mainTable] {
			switch got, err := table.Get([]byte(key), nil); {
			case within(report.Damage[0].Keys, key):
				must(t, namesPlace(err, small.member, small.offset))
			case within(report.Damage[1].Keys, key):
				must(t, namesPlace(err, large.member, large.offset))
			case err != nil || !bytes.Equal(got, want):
				t.Fatalf("%q lies outside the damage, but Get returned %d bytes and %v", key, len(got), err)
			}
		}
	})
}

func TestSalvageLosesOnlyThePageOrValueThatIsDamaged(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		holds := r.stockMarked()
		for _, c := range []struct {
			site
			key     string
			maxGone int
		}{{r.find(smallMarker), smallKey, 7}, {r.find(largeMarker), largeKey, 1}} {
			lost, gone := r.damagedAt(c.site).salvage(holds)
			if len(lost) != 1 || len(gone) > c.maxGone {
				t.Fatalf("damage to %q cost %d keys, and was reported as %+v", c.key, len(gone), lost)
			}
			must(t, describes(lost[0], c.site, c.key))
		}
	})
}

func TestSalvageLosesNothingBelowDamagedInnerNodes(t *testing.T) {
	t.Parallel()
	r := newRig(t, variant{layouts[0], 1})
	holds := r.stockMarked()
	inner := r.pagesOf(page.Inner)
	for _, sites := range [][]site{inner[:1], inner} {
		damaged := r.damagedAt(sites...)
		if _, err := damaged.inspect(); !errors.Is(err, engine.ErrCorrupt) {
			t.Fatalf("the damage went unnoticed: %v", err)
		}
		// An unreadable page below another might have been a leaf, so Salvage may report a loss all the same.
		if lost, gone := damaged.salvage(holds); len(gone) > 0 || len(sites) == 1 && len(lost) > 0 {
			t.Errorf("with %d damaged inner nodes, Salvage lost %d keys and reported %+v", len(sites), len(gone), lost)
		}
	}
}

func TestSalvageKeepsWhatADamagedMapBlockDoesNotCover(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		holds, partial := r.stockMarked(), 0
		for _, block := range r.pagesOf(page.MapBlock) {
			_, gone := r.damagedAt(block).salvage(holds)
			if len(gone) == len(holds[mainTable]) {
				t.Errorf("damage at %v cost the whole table", block)
			}
			partial += min(1, len(gone))
		}
		if partial < 2 {
			t.Errorf("only %d blocks held pages of the table", partial)
		}
	})
}

func TestSalvageKeepsTheCommitsBeforeDamageToTheLog(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		c := newClerk(r, r.stock())
		c.tour()
		c.deleteRange(100, 120)
		c.write(entries{numberedKey(3): nil})
		before := c.acked.clone()
		stop := r.watch(writesLog)
		c.write(entries{smallKey: smallMarker})
		write := stop()[0]
		c.witness()
		must(t, c.err)
		r.crash(c.db)
		if lost, _ := r.salvage(c.acked); len(lost) > 0 {
			t.Errorf("from a sound log, Salvage lost %+v", lost)
		}
		block := site{write.Member, write.Offset + 50}
		lost, gone := r.damagedAt(block).salvage(before)
		if len(gone) > 0 || len(lost) != 1 || lost[0].Table != "" || lost[0].Device != block.member || lost[0].Offset != block.offset/pageBytes*pageBytes {
			t.Errorf("damage at %v cost %q, and was reported as %+v", block, gone, lost)
		}
	})
}
