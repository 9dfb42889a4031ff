package space

import (
	"errors"
	"maps"
	"slices"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

const slotBytes = 4096

// A hollow device has a size, up to a limit, and no contents.
type hollow struct {
	iochannel.Device
	size, limit int64
}

func (*hollow) Name() string           { return "hollow" }
func (*hollow) Resizable() bool        { return true }
func (h *hollow) Size() (int64, error) { return h.size, nil }
func (*hollow) Sync() error            { return nil }

func (*hollow) Transfer(_ iochannel.Op, bufs [][]byte, _ int64) (int, error) {
	return len(bufs[0]), nil
}

func (h *hollow) Resize(bytes int64) error {
	if bytes > h.limit {
		return syscall.ENOSPC
	}
	h.size = bytes
	return nil
}

func newSpace(limitBytes int64) *Space {
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{&hollow{limit: limitBytes}})
	if err != nil {
		panic(err)
	}
	return New(array, slotBytes)
}

type slotSet map[Slot]bool

func slotsOf(extents ...Extent) (slots []Slot) {
	for _, e := range extents {
		for slot := e.First; slot < e.End(); slot++ {
			slots = append(slots, slot)
		}
	}
	return slots
}

func TestNoSlotIsHandedOutWhileAnythingClaimsIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newSpace(1 << 40)
		live, durable, leased := slotSet{}, slotSet{}, slotSet{0: true}
		var pending, pinned slotSet // nil unless there is a checkpoint, or a pin
		var leases [][]Extent
		var unpin func()
		take := func(err error, into slotSet, extents ...Extent) {
			if err != nil || len(extents) == 0 {
				t.Fatalf("got %v, %v", extents, err)
			}
			for _, slot := range slotsOf(extents...) {
				if live[slot] || durable[slot] || pending[slot] || leased[slot] || pinned[slot] || int64(slot) >= s.Counts().Total {
					t.Fatalf("slot %d is not free", slot)
				}
				into[slot] = true
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"lease": func(t *rapid.T) {
				n := rapid.IntRange(1, 150).Draw(t, "slots")
				extents, err := s.Lease(n, nil)
				take(err, leased, extents...)
				slots := slotsOf(extents...)
				for _, slot := range slots[:rapid.IntRange(0, len(slots)).Draw(t, "written")] {
					s.Replace(0, slot, false)
					live[slot] = true
				}
				if leases = append(leases, extents); len(slots) > n {
					t.Fatalf("got %d slots", len(slots))
				}
			},
			"end leases": func(*rapid.T) {
				s.EndLease(slices.Concat(leases...))
				leases, leased = nil, slotSet{0: true}
			},
			"allocate": func(t *rapid.T) {
				n := rapid.IntRange(1, 150).Draw(t, "slots")
				e, err := s.Allocate(n)
				if take(err, live, e); e.Len != n {
					t.Fatalf("got %v", e)
				}
			},
			"erase": func(t *rapid.T) {
				every := Slot(rapid.IntRange(1, 5).Draw(t, "every"))
				for slot := range live {
					if slot%every == 0 {
						s.Replace(slot, 0, false)
						delete(live, slot)
					}
				}
			},
			"checkpoint": func(*rapid.T) {
				if pending == nil {
					s.Cut()
					pending = maps.Clone(live)
				} else {
					s.Publish()
					durable, pending = pending, nil
				}
			},
			"pin": func(*rapid.T) {
				if pinned != nil {
					unpin()
					pinned = nil
				} else if pending == nil {
					unpin, pinned = s.Pin(), maps.Clone(durable)
				}
			},
			"shrink": func(t *rapid.T) {
				s.SetCeiling(Slot(rapid.IntRange(0, 500).Draw(t, "ceiling")))
				s.Shrink(func() int64 { return 0 })
			},
			"": func(t *rapid.T) {
				got := s.Counts()
				want := Counts{Total: got.Total, Live: int64(len(live))}
				for slot := range Slot(got.Total) {
					if !live[slot] && (durable[slot] || pending[slot]) {
						if want.Dead++; pending != nil && !pending[slot] && !pinned[slot] {
							want.Expiring++
						}
					} else if !live[slot] && !leased[slot] && !pinned[slot] {
						want.Free++
					}
				}
				if got != want {
					t.Fatalf("the counts are %+v, want %+v", got, want)
				}
			},
		})
	})
}

func TestAFullDiskIsUsedToItsLastGroup(t *testing.T) {
	const slots = 5 * groupSlots
	const headerBytes = 64 << 10 // that raid0 keeps for its labels
	s := newSpace(headerBytes + slots*slotBytes)
	var extents []Extent
	var err error
	for err == nil {
		extents, err = s.Lease(10, extents)
	}
	if got := len(slotsOf(extents...)); !errors.Is(err, fault.ErrNoSpace) || !s.Full() || got != slots-1 {
		t.Errorf("%d slots were leased before %v", got, err)
	}
}

func TestClaimRefusesWhatIsTakenOrDoesNotExist(t *testing.T) {
	s := newSpace(1 << 40)
	if err := s.Ensure(1); err != nil || !s.Claim(Extent{60, 10}) {
		t.Fatalf("a free extent was refused: %v", err)
	}
	for _, e := range []Extent{{0, 1}, {69, 2}, {100, 0}, {Slot(s.Counts().Total) - 1, 2}, {1 << 63, 1}} {
		if s.Claim(e) {
			t.Errorf("%v was granted", e)
		}
	}
}

func TestRoomIsBoundedFromAFailureToGrowUntilAStepSucceeds(t *testing.T) {
	device := &hollow{limit: 8 << 20}
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{device})
	if err != nil {
		t.Fatal(err)
	}
	s := New(array, slotBytes)
	grow := func(slots int64, wantErr error, wantBounded bool) {
		t.Helper()
		err := s.Ensure(s.Counts().Free + slots)
		s.Cut()
		s.Publish()
		if bounded := s.Room() <= s.Counts().Total; !errors.Is(err, wantErr) || bounded != wantBounded {
			t.Fatalf("growing by %d slots: %v, and room for %d", slots, err, s.Room())
		}
	}
	grow(1000, nil, false)
	grow(1<<20, fault.ErrNoSpace, true)
	device.limit = device.size + groupSlots*slotBytes
	grow(1, nil, true)
	device.limit = 1 << 30
	grow(1, nil, false)
}
