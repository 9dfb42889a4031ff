package statictree

import (
	"math"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/iochannel"
)

func written(t *testing.T, tree *Tree) iochannel.Device {
	t.Helper()
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "tree"), iochannel.FileOptions{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	if err := tree.Write(t.Context(), file); err != nil {
		t.Fatal(err)
	}
	return file
}

func image(t *testing.T, tree *Tree) []byte {
	t.Helper()
	read := iochannel.Request{Device: written(t, tree), Bufs: [][]byte{iochannel.Buffer(int(tree.Bytes()))}}
	if err := read.Run(); err != nil {
		t.Fatal(err)
	}
	return read.Bufs[0]
}

// searchAll looks for every key, present or not, in an image of the tree.
func searchAll(tree *Tree, image []byte, slots int) (meanReads float64, err error) {
	s, keys := &search{tree: tree, memory: make([]byte, tree.NodeBytes())}, 2*tree.Records()+1
	for key := range keys {
		s.begin(key)
		for done := false; !done; meanReads += 1 / float64(keys) {
			s.prepare(slots)
			copy(s.read.Bufs[0], image[s.read.Offset:])
			if done, err = s.advance(); err != nil {
				return 0, err
			}
		}
	}
	return meanReads, nil
}

func TestVanEmdeBoasOrderPutsEachHalfTreeTogether(t *testing.T) {
	want := []int{0, 1, 2, 3, 6, 9, 12, 4, 5, 7, 8, 10, 11, 13, 14}
	if got := newShape(4, VanEmdeBoas).place[1:]; !slices.Equal(got, want) {
		t.Errorf("places %v, want %v", got, want)
	}
}

func TestEveryKeyIsAnsweredInThePredictedNumberOfReads(t *testing.T) {
	for _, c := range []struct {
		height, nodeHeight int
		order              Order
		slots              int
		reads              float64
	}{
		{1, 5, Sorted, 1, 1}, {12, 5, Sorted, 1, 3}, {12, 8, Sorted, 1, 2},
		{12, 8, VanEmdeBoas, 9, 2}, {12, 8, VanEmdeBoas, 5, 2.5}, {12, 8, VanEmdeBoas, 0, 3}, {12, 12, VanEmdeBoas, 1, 3},
	} {
		tree := New(c.height, c.nodeHeight, c.order)
		// A record of an inner block is found a read early.
		if reads, err := searchAll(tree, image(t, tree), c.slots); err != nil || reads > c.reads+1e-9 || reads < c.reads-0.03 {
			t.Errorf("%+v: %v reads, %v", c, reads, err)
		}
		if rate := tree.Predict(device.Affine{SetupMicros: 1e6}, 2, 2*c.slots); math.Abs(1/rate-c.reads) > 1e-9 {
			t.Errorf("%+v: predicted %v reads", c, 1/rate)
		}
	}
}

func TestADamagedKeyOrValueIsAWrongAnswer(t *testing.T) {
	tree := New(7, 6, VanEmdeBoas)
	for _, at := range []int{workload.KeyBytes - 1, workload.RecordBytes - 1} {
		damaged := image(t, tree)
		damaged[blockBytes+at] ^= 4
		if _, err := searchAll(tree, damaged, 1); err == nil {
			t.Errorf("damage to byte %d of a record went unnoticed", at)
		}
	}
}

func TestReadsGrowOnlyIntoUnusedSlots(t *testing.T) {
	tree := New(8, 8, VanEmdeBoas)
	spec := Spec{Device: written(t, tree), Clients: 1, Slots: 9, Duration: time.Millisecond}
	if alone, err := tree.Run(t.Context(), spec); err != nil || alone.ReadsPerOp != 1 || alone.BytesReadPerOp != 9*blockBytes {
		t.Errorf("one client: %+v, %v", alone, err)
	}
	spec.Clients = 64
	if crowd, err := tree.Run(t.Context(), spec); err != nil || crowd.Searches < 64 || crowd.BytesReadPerOp != crowd.ReadsPerOp*blockBytes {
		t.Errorf("64 clients: %+v, %v", crowd, err)
	}
	if _, err := New(8, 8, Sorted).Run(t.Context(), spec); err == nil {
		t.Error("searching another tree's bytes gave no error")
	}
}
