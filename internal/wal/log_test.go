package wal

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// A rig is a log in three short segments, and the records that it should replay.
type rig struct {
	*Log
	t       *testing.T
	w       *scheduler.Waiter
	seq     uint64
	records [][]byte
}

const slotBytes, segmentBytes = 16 << 10, 128 << 10

func newRig(t *testing.T) *rig {
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "device"), iochannel.FileOptions{Create: true})
	must(t, err)
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{file})
	must(t, err)
	sched, err := scheduler.Start(scheduler.Config{Channel: iochannel.Config{Devices: array.Devices()}})
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(sched.Close(), file.Close())) })

	r := &rig{t: t, w: sched.NewWaiter()}
	r.Log = New(Config{Scheduler: sched, Space: space.New(array, slotBytes), Brake: new(fault.Brake), BufferBytes: BufferBytes(0)})
	segments := make([]space.Extent, 3)
	for i := range slices.Backward(segments) {
		segments[i], err = r.cfg.Space.Allocate(segmentBytes / slotBytes)
		must(t, err)
		must(t, Zero(r.w, r.cfg.Space, segments[i]))
	}
	r.Restart(Renewed(segments))
	return r
}

func (r *rig) add(w *scheduler.Waiter, size int) error {
	r.seq++
	r.records = append(r.records, bytes.Repeat([]byte{byte(r.seq)}, size))
	return r.Append(w, r.seq, r.records[len(r.records)-1])
}

func (r *rig) commit(size int) {
	r.t.Helper()
	must(r.t, r.add(r.w, size))
	must(r.t, r.Await(r.w, r.seq))
}

// wantReplay fails unless a recovery would find just these records, and then end with an error or without.
func (r *rig) wantReplay(want [][]byte, wantErr error) {
	r.t.Helper()
	var got [][]byte
	reader := NewReader(r.cfg.Space, r.layout)
	record, err := reader.Next(r.w)
	for ; record != nil; record, err = reader.Next(r.w) {
		got = append(got, bytes.Clone(record))
	}
	if !errors.Is(err, wantErr) || !slices.EqualFunc(got, want, bytes.Equal) {
		r.t.Fatalf("replay gives %d records and %v, want %d others and %v", len(got), err, len(want), wantErr)
	}
}

func (r *rig) wipeBlockAt(position int64) {
	slot, offset, _ := r.layout.place(position, slotBytes)
	array, start := r.cfg.Space.Locate(slot)
	must(r.t, r.w.Transfer(iochannel.Write, array, start+offset, iochannel.Buffer(blockAlignment)))
}

func TestReplayFindsJustTheRecordsSinceTheCutAsSegmentsAreReused(t *testing.T) {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	r, random := newRig(t), rand.New(rand.NewPCG(seed, 0))
	blockBytes := int(r.cfg.BufferBytes / buffers)
	for range 12 {
		for {
			// Some end a block exactly, or leave it too little room for the next one's length.
			size := []int{1 + random.IntN(100), blockBytes - headerBytes - random.IntN(9), 1 + random.IntN(3*blockBytes)}[random.IntN(3)]
			if !r.Fits(size) {
				break
			}
			if must(t, r.add(r.w, size)); random.IntN(2) == 0 {
				must(t, r.Await(r.w, r.seq))
			}
		}
		cut := r.Cut(r.w)
		must(t, r.Settle(r.w, cut))
		r.wantReplay(r.records, nil)
		r.Adopt(r.layout.From(cut, slotBytes))
		r.records = nil
		r.wantReplay(nil, nil)
	}
}

func TestANewGenerationReplaysNothingOfTheLast(t *testing.T) {
	r := newRig(t)
	r.commit(10)
	r.commit(10)
	r.Restart(Renewed(r.layout.Segments))
	r.commit(10)
	r.wantReplay(r.records[2:], nil)
}

func TestALostLastBlockIsATornTailAndAnEarlierOneIsDamage(t *testing.T) {
	r := newRig(t)
	for range 4 {
		r.commit(10)
	}
	r.wipeBlockAt(3 * blockAlignment)
	r.wantReplay(r.records[:3], nil)
	r.wipeBlockAt(1 * blockAlignment)
	r.wantReplay(r.records[:1], fault.ErrCorrupt)
}

func TestRecordsThatGatherShareOneWrite(t *testing.T) {
	const committers = 40
	r := newRig(t)
	for range committers {
		must(t, r.add(r.w, 100))
	}
	var group sync.WaitGroup
	for seq := range uint64(committers) {
		group.Go(func() {
			if err := r.Await(r.cfg.Scheduler.NewWaiter(), seq+1); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	r.wantReplay(r.records, nil)
	if writes, _ := r.Written(); writes != 1 {
		t.Errorf("there were %d writes", writes)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
