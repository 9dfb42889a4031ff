package crashtest

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
)

func TestTheFirstOpenAfterACrashDuringCreationSucceeds(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		trial := func(n int, match func(simdisk.Op) bool) (cut bool) {
			r := base.blank(v.members)
			r.disk.Intercept(nth(n, match, simdisk.PowerCut))
			db, _ := r.open()
			cut = r.disk.Off()
			r.crash(db)
			r.expect(contents{})
			return cut
		}
		for n := 0; trial(n, changesDisk); {
			n += base.stride()
		}
		// Until a member has one whole label, little shows whose it is, so try many tears of those.
		for range v.scaled(40, 400) {
			trial(base.random.IntN(2*v.members), writesLabel)
		}
	})
}

func TestWhenASuperblockWriteIsTornTheOtherCopyServes(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		holds := r.stock()
		for i := range v.scaled(40, 1000) {
			c := newClerk(r, holds)
			c.put(i, 100)
			must(t, c.err)
			r.disk.Intercept(nth(i%(2*v.members), writesLabel, simdisk.PowerCut))
			if c.checkpoint(); c.err == nil {
				t.Fatal("a checkpoint succeeded without its labels")
			}
			r.crash(c.db)
			// Opening mends the labels, and those writes may be torn in turn.
			for range r.random.IntN(4) {
				r.disk.Intercept(nth(r.random.IntN(v.members+1), writesLabel, simdisk.PowerCut))
				db, err := r.open()
				if err != nil && !errors.Is(err, simdisk.ErrPowerCut) {
					t.Fatal(err)
				}
				r.crash(db)
			}
			holds = c.acked
		}
		r.expect(holds)
	})
}

func TestOneDamagedLabelIsMendedAndTwoAreCorruption(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		holds, member := r.stock(), r.devices[v.members-1]
		for _, offset := range []int64{70, labelSpacing + 70, 0} {
			r.disk.FlipBit(member, offset)
			r.expect(holds)
		}
		r.disk.FlipBit(member, 70)
		r.disk.FlipBit(member, labelSpacing+70)
		_, err := r.open()
		must(t, namesPlace(err, member, 0))
	})
}

func TestAnOutdatedMemberIsNamed(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		r := newRig(t, variant{v.layout, 4})
		c := newClerk(r, r.stock())
		earlier := r.clone()
		c.put(1, oversizedBytes) // just one checkpoint later
		must(t, c.err)
		r.crash(c.db)
		for _, member := range r.devices {
			mixed := r.clone()
			mixed.disk.Transplant(member, earlier.disk)
			_, err := mixed.open()
			if must(t, namesPlace(err, member, 0)); !strings.Contains(err.Error(), "outdated") {
				t.Errorf("the error does not say what is wrong: %v", err)
			}
		}
	})
}

func TestATextFileNamedAsADeviceIsRefusedAndUntouched(t *testing.T) {
	t.Parallel()
	for _, text := range [][]byte{[]byte("x"), bytes.Repeat([]byte("Dear diary,\n"), 20_000)} {
		path := filepath.Join(t.TempDir(), "notes.txt")
		must(t, os.WriteFile(path, text, 0o600))
		db, err := engine.Open(t.TempDir(), &engine.Options{Devices: []string{path}})
		if err == nil {
			_ = db.Close()
		}
		if err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("Open returned %v", err)
		}
		if after, err := os.ReadFile(path); err != nil || !bytes.Equal(after, text) {
			t.Errorf("the file was changed (%v)", err)
		}
	}
}
