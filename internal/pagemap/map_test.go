package pagemap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

// A rig moves pages to slots never used before, and writes nothing.
type rig struct {
	*Map
	array    *raid0.Array
	lastSlot space.Slot
	images   map[page.Location][]byte
}

func newMap(array *raid0.Array) *Map {
	m := New(space.New(array, page.MinBytes))
	m.Supply(make([]byte, 16*entriesBytes))
	return m
}

func newRig(t *testing.T) *rig {
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "device"), iochannel.FileOptions{Create: true})
	must(t, err)
	t.Cleanup(func() { file.Close() })
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{file})
	must(t, err)
	must(t, array.Grow(1<<20))
	return &rig{Map: newMap(array), array: array, images: map[page.Location][]byte{}}
}

func (r *rig) write(id page.ID, dirtySince uint32) page.Location {
	r.lastSlot++
	r.Move(id, page.Location(r.lastSlot), dirtySince)
	return page.Location(r.lastSlot)
}

// finish ends a checkpoint, and returns the map that opening it would give.
func (r *rig) finish(t *testing.T) map[page.ID]page.Location {
	directory, err := r.Store(make([]byte, page.MinBytes), func(_ page.ID, image []byte) (page.Location, error) {
		r.lastSlot++
		r.space.Replace(0, r.lastSlot, true)
		r.images[page.Location(r.lastSlot)] = bytes.Clone(image)
		return page.Location(r.lastSlot), nil
	})
	must(t, err)
	r.Publish()
	must(t, r.Audit(0))
	opened, entries := newMap(r.array), map[page.ID]page.Location{}
	for _, line := range directory {
		if ok, err := opened.Restore(line, r.images[line.At]); !ok || err != nil {
			t.Fatal(errors.Join(errors.New("a block was not restored"), err))
		}
	}
	for _, a := range opened.Arenas() {
		for id := range opened.IDs(a) {
			entries[id] = opened.Location(id)
		}
	}
	return entries
}

func TestACheckpointStoresTheMapAsItWasAtTheCut(t *testing.T) {
	r := newRig(t)
	a, scratch, before := r.NewArena(), r.NewArena(), r.Epoch()
	moved, erased, retiring, owed := r.Allocate(a), r.Allocate(a), r.Allocate(a), r.Allocate(a)
	want := map[page.ID]page.Location{}
	for _, id := range []page.ID{moved, erased, retiring, owed} {
		want[id] = r.write(id, before)
	}
	r.write(r.Allocate(scratch), before)

	r.Cut([]*Arena{a})
	now, added := r.Epoch(), r.Allocate(a)
	want[owed] = r.write(owed, before)
	next := map[page.ID]page.Location{moved: r.write(moved, now), owed: r.write(owed, now), added: r.write(added, now)}
	r.Erase(erased)
	r.Retire(retiring)
	if got := r.finish(t); !maps.Equal(got, want) {
		t.Errorf("the checkpoint holds %v, want %v", got, want)
	}
	if dead := r.space.Counts().Dead; dead != 3 {
		t.Errorf("it alone holds %d slots, want those of the three pages that have moved or gone", dead)
	}

	for _, which := range []string{"the next", "one that changes nothing"} {
		r.Cut([]*Arena{a})
		if got := r.finish(t); !maps.Equal(got, next) || r.Location(retiring) != want[retiring] {
			t.Errorf("%s holds %v, want %v; the retired page is at %v", which, got, next, r.Location(retiring))
		}
	}
}

func TestAnArenaInACheckpointIsDoomedOnlyWhenThatEnds(t *testing.T) {
	r := newRig(t)
	inCut, outside := r.NewArena(), r.NewArena()
	r.Cut([]*Arena{inCut})
	if r.Doom(inCut) || !r.Doom(outside) || !slices.Equal(r.Publish(), []*Arena{inCut}) {
		t.Error("the wrong arena was held back")
	}
}

func TestIDsAreUniqueAndComeBackIntoUse(t *testing.T) {
	r := newRig(t)
	arenas, owners := []*Arena{r.NewArena(), r.NewArena()}, map[page.ID]*Arena{}
	for i := range 4 * blockIDs {
		a := arenas[i%2]
		id := r.Allocate(a)
		if id == 0 || owners[id] != nil || !r.Owns(a, id) || r.Owns(arenas[1-i%2], id) {
			t.Fatalf("allocation %d gave ID %d", i, id)
		}
		owners[id] = a
	}
	for id := range r.IDs(arenas[0]) {
		r.Release(id)
	}
	r.Dissolve(arenas[0])
	if id := r.Allocate(r.NewArena()); owners[id] != arenas[0] || arenas[1].Pages() != 2*blockIDs {
		t.Errorf("a new arena starts with ID %d, which is not one of the dissolved", id)
	}
}

func TestBlocksWithDistantNumbersTakeLittleMemoryAndKeepTheirIDs(t *testing.T) {
	r := newRig(t)
	fuzzing.BoundMemory(t, 1<<20)
	image := make([]byte, page.MinBytes)
	page.SetKind(image, page.MapBlock)
	for i, number := range []int{MaxBlocks - 1, 1, MaxBlocks / 2} {
		binary.LittleEndian.PutUint64(image[8*headerIDs:], uint64(1+i))
		done, err := r.Restore(StoredBlock{Number: number, Arena: 1}, image)
		id := page.ID(number*blockIDs + headerIDs)
		if !done || err != nil || r.Location(id) != page.Location(1+i) {
			t.Fatalf("block %d: %v, %v, and its page is at %d", number, done, err, r.Location(id))
		}
	}
	for a := r.NewArena(); a.Pages() < 2*blockIDs; {
		if id := r.Allocate(a); id == 0 || id/blockIDs == 1 || id/blockIDs > 3 {
			t.Fatalf("ID %d is not from the first blocks that are free", id)
		}
	}
	for _, id := range []page.ID{MaxBlocks / 4 * blockIDs, MaxBlocks * blockIDs, page.RootIDs} {
		if r.Frame(id) != nil {
			t.Errorf("ID %d was never valid, and has a frame", id)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
