package simdisk

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/nandudb/nandu/iochannel"
)

const seeds = 100

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newDevice returns a durably empty member of four blocks.
func newDevice(t *testing.T, d *Disk, name string) iochannel.Device {
	t.Helper()
	v, err := d.Open(name, iochannel.FileOptions{Create: true})
	must(t, err)
	must(t, errors.Join(v.Resize(4*blockBytes), v.Sync()))
	return v
}

func filled(b byte) []byte { return bytes.Repeat([]byte{b}, blockBytes) }

func transfer(v iochannel.Device, op iochannel.Op, offset int64, bufs ...[]byte) error {
	r := iochannel.Request{Op: op, Device: v, Offset: offset, Bufs: bufs}
	return r.Run()
}

func always(fault Fault) func(Op) Fault { return func(Op) Fault { return fault } }

// fate says what became of a write of ones to a member's first block.
func fate(t *testing.T, d *Disk, name string) string {
	t.Helper()
	block := d.Contents(name)[:blockBytes]
	for sector := range slices.Chunk(block, SectorBytes) {
		if bytes.Count(sector, sector[:1]) != SectorBytes {
			t.Fatalf("a sector is torn within itself: %x", sector)
		}
	}
	switch bytes.Count(block, []byte{1}) {
	case 0:
		return "dropped"
	case blockBytes:
		return "kept"
	}
	return "torn"
}

func TestWhatAPowerCutLeavesOfAWrite(t *testing.T) {
	anything, kept := []string{"dropped", "kept", "torn"}, []string{"kept"}
	for name, c := range map[string]struct {
		write  iochannel.Op
		before Fault
		then   func(d *Disk, v iochannel.Device) error
		want   []string
	}{
		"unsynced":                 {write: iochannel.Write, want: anything},
		"synced write":             {write: iochannel.WriteSync, want: kept},
		"synced write, skipped":    {write: iochannel.WriteSync, before: SkipSync, want: anything},
		"synced write, cut midway": {write: iochannel.WriteSync, before: PowerCut, want: anything},
		"synced write, failed":     {write: iochannel.WriteSync, before: Fail, want: anything},
		"synced write, lost":       {write: iochannel.WriteSync, before: Lose, want: []string{"dropped"}},
		"then a sync":              {write: iochannel.Write, want: kept, then: func(_ *Disk, v iochannel.Device) error { return v.Sync() }},
		"then a skipped sync": {write: iochannel.Write, want: anything, then: func(d *Disk, v iochannel.Device) error {
			d.Intercept(always(SkipSync))
			return v.Sync()
		}},
		"then a failed sync and a good one": {write: iochannel.Write, want: []string{"dropped", "kept"}, then: func(d *Disk, v iochannel.Device) error {
			d.Intercept(always(Fail))
			if v.Sync() == nil {
				return errors.New("the sync did not fail")
			}
			d.Intercept(nil)
			return v.Sync()
		}},
		"then a synced write elsewhere": {write: iochannel.Write, want: anything, then: func(_ *Disk, v iochannel.Device) error {
			return transfer(v, iochannel.WriteSync, blockBytes, filled(2))
		}},
		"then a synced write over it": {write: iochannel.Write, want: []string{"dropped"}, then: func(_ *Disk, v iochannel.Device) error {
			return transfer(v, iochannel.WriteSync, 0, filled(2))
		}},
		"then a sync of another member": {write: iochannel.Write, want: anything, then: func(d *Disk, _ iochannel.Device) error {
			return newDevice(t, d, "other").Sync()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			fates := map[string]bool{}
			for seed := range uint64(seeds) {
				d := New(seed)
				v := newDevice(t, d, "a")
				d.Intercept(always(c.before))
				if err := transfer(v, c.write, 0, filled(1)); (err != nil) != (c.before == PowerCut || c.before == Fail) {
					t.Fatalf("the write returned %v", err)
				}
				if d.Intercept(nil); c.then != nil {
					must(t, c.then(d, v))
				}
				d.PowerOn()
				fates[fate(t, d, "a")] = true
			}
			if got := slices.Sorted(maps.Keys(fates)); !slices.Equal(got, c.want) {
				t.Errorf("it was %v, want %v", got, c.want)
			}
		})
	}
}

func TestUnsyncedChangesMeetTheirFatesIndependently(t *testing.T) {
	type outcome struct {
		a, b  string
		grown bool
	}
	outcomes := map[outcome]bool{}
	for seed := range uint64(10 * seeds) {
		d := New(seed)
		a, b := newDevice(t, d, "a"), newDevice(t, d, "b")
		must(t, errors.Join(transfer(a, iochannel.Write, 0, filled(1)), transfer(b, iochannel.Write, 0, filled(1)), a.Resize(8*blockBytes)))
		twin := d.Clone(seed)
		d.PowerOn()
		if twin.PowerOn(); !bytes.Equal(d.Contents("a"), twin.Contents("a")) {
			t.Fatalf("seed %d gave two outcomes", seed)
		}
		outcomes[outcome{fate(t, d, "a"), fate(t, d, "b"), len(d.Contents("a")) > 4*blockBytes}] = true
	}
	if len(outcomes) != 3*3*2 {
		t.Errorf("only these came about: %v", outcomes)
	}
}

func TestDevicesFailFromAPowerCutOn(t *testing.T) {
	d := New(1)
	v := newDevice(t, d, "a")
	d.CutPower()
	for _, when := range []string{"during", "after"} {
		_, sizeErr := v.Size()
		for i, err := range []error{sizeErr, v.Sync(), v.Resize(0), transfer(v, iochannel.Read, 0, filled(0)), transfer(v, iochannel.WriteSync, 0, filled(0))} {
			if !errors.Is(err, ErrPowerCut) {
				t.Errorf("%s the cut, call %d returned %v", when, i, err)
			}
		}
		d.PowerOn()
	}
	must(t, transfer(newDevice(t, d, "a"), iochannel.Read, 0, filled(0)))
}

func TestAMemberActsAsAFileDespiteShortTransfers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	d := New(1)
	v, want := newDevice(t, d, "a"), make([]byte, 4*blockBytes)
	d.Intercept(always(Short))
	if n, _ := v.Transfer(iochannel.Write, [][]byte{want}, 0); n == 0 || n >= len(want) {
		t.Fatalf("a short write moved %d of %d bytes", n, len(want))
	}
	resize := func(size int) { want = append(want, make([]byte, max(0, size-len(want)))...)[:size] }
	for range 2000 {
		offset, data := random.IntN(8*blockBytes), bytes.Repeat([]byte{byte(random.IntN(3))}, 2+random.IntN(2*blockBytes))
		switch random.IntN(4) {
		case 0:
			must(t, v.Resize(int64(offset+2)))
			resize(offset + 2)
		case 1:
			got := bytes.Repeat([]byte{9}, len(want))
			must(t, transfer(v, iochannel.Read, 0, got[:1], got[1:]))
			if !bytes.Equal(got, want) {
				t.Fatal("a read differs from what was written")
			}
		default:
			must(t, transfer(v, iochannel.Write, int64(offset), data[:1], data[1:]))
			resize(max(len(want), offset+len(data)))
			copy(want[offset:], data)
		}
	}
	must(t, v.Sync())
	if d.PowerOn(); !bytes.Equal(d.Contents("a"), want) {
		t.Fatal("what was synced differs from what was written")
	}
}

func TestZerosAndHolesTakeNoMemory(t *testing.T) {
	const far = 5 << 30
	d := New(1)
	v, got := newDevice(t, d, "a"), filled(9)
	must(t, errors.Join(transfer(v, iochannel.Write, 0, filled(0)), transfer(v, iochannel.Write, far, filled(1)), transfer(v, iochannel.Read, far, got)))
	if held := len(d.members["a"].visible.blocks); held != 1 || !bytes.Equal(got, filled(1)) {
		t.Errorf("%d blocks are held, and the far one starts with %x", held, got[:4])
	}
}

func TestMembersShareTheCapacity(t *testing.T) {
	d := New(1)
	a, b := newDevice(t, d, "a"), newDevice(t, d, "b")
	d.SetCapacity(d.UsedBytes())
	for _, err := range []error{a.Resize(5 * blockBytes), transfer(a, iochannel.Write, 4*blockBytes, filled(1))} {
		if !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("growth on a full disk returned %v", err)
		}
	}
	must(t, errors.Join(transfer(a, iochannel.Write, 0, filled(1)), b.Resize(0), a.Resize(8*blockBytes)))
}

func TestAMisdirectedWriteLandsWholeInAnyBlock(t *testing.T) {
	places := map[int]bool{}
	for seed := range uint64(seeds) {
		d := New(seed)
		v := newDevice(t, d, "a")
		d.Intercept(always(Misdirect))
		must(t, transfer(v, iochannel.Write, 0, filled(1)))
		places[bytes.Index(d.Contents("a"), filled(1))] = true
	}
	if got := slices.Sorted(maps.Keys(places)); !slices.Equal(got, []int{0, blockBytes, 2 * blockBytes, 3 * blockBytes}) {
		t.Errorf("it landed at %v", got)
	}
}

func TestAFlippedBitLastsUntilTheMemberIsReplaced(t *testing.T) {
	d := New(1)
	newDevice(t, d, "a")
	before := d.Clone(2)
	d.FlipBit("a", 5000)
	d.PowerOn()
	if got := d.Contents("a"); got[5000] == 0 || bytes.Count(got, []byte{0}) != len(got)-1 {
		t.Error("the flip did not change just its own byte")
	}
	if d.Transplant("a", before); d.Contents("a")[5000] != 0 {
		t.Error("the flip reached a clone")
	}
}

func TestOpenHonoursItsOptions(t *testing.T) {
	d := New(1)
	if _, err := d.Open("a", iochannel.FileOptions{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("opening an absent member returned %v", err)
	}
	newDevice(t, d, "a")
	v, err := d.Open("a", iochannel.FileOptions{ReadOnly: true})
	must(t, err)
	if err := transfer(v, iochannel.Write, 0, filled(1)); !errors.Is(err, fs.ErrPermission) || fate(t, d, "a") != "dropped" {
		t.Errorf("a write to a read-only device returned %v", err)
	}
}
