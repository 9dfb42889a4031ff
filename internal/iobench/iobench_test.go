package iobench

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

func smallSweep() Sweep {
	return Sweep{
		Threads: 2, Backends: []engine.IOBackend{engine.IOAuto}, Depths: []int{8}, Batches: []int{4}, RequestBytes: []units.Bytes{8192},
		WriteShares: []float64{0}, Devices: []int{2}, Reaches: []Reach{AllToAll},
	}
}

func TestASweepTriesEachCombinationOnce(t *testing.T) {
	s := smallSweep()
	s.Depths, s.Batches = []int{1, 64}, []int{1, 32}
	points, err := s.Points(2, FillBytes)
	var got [][2]int
	for _, p := range points {
		got = append(got, [2]int{p.Depth, p.Batch})
	}
	if want := [][2]int{{1, 1}, {64, 1}, {64, 32}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("depths and batches %v, %v; want %v", got, err, want)
	}
}

func TestImpossiblePointsAreRefusedByName(t *testing.T) {
	for want, spoil := range map[string]func(*Sweep){
		"depth of 0":            func(s *Sweep) { s.Depths[0] = 0 },
		"batch of 0":            func(s *Sweep) { s.Batches[0] = 0 },
		"request of 1000 bytes": func(s *Sweep) { s.RequestBytes[0] = 1000 },
		"does not fit":          func(s *Sweep) { s.RequestBytes[0] = 2 * FillBytes },
		"write share of 50":     func(s *Sweep) { s.WriteShares[0] = 50 },
		"device count of 3":     func(s *Sweep) { s.Devices[0] = 3 },
	} {
		s := smallSweep()
		spoil(&s)
		if _, err := s.Points(2, FillBytes); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestAssignedThreadsCoverEveryDevice(t *testing.T) {
	devices := []iochannel.Device{new(iochannel.File), new(iochannel.File), new(iochannel.File)}
	for threads, want := range map[int][][]int{1: {{0, 1, 2}}, 2: {{0, 2}, {1}}, 4: {{0}, {1}, {2}, {0}}} {
		for thread := range threads {
			var got []int
			for _, d := range (Point{Threads: threads, Devices: 3, Reach: Assigned}).reach(thread, devices) {
				got = append(got, slices.Index(devices, d))
			}
			if !slices.Equal(got, want[thread]) {
				t.Errorf("thread %d of %d reaches %v, want %v", thread, threads, got, want[thread])
			}
		}
	}
}

func TestRequestsAreOfTheKindAsked(t *testing.T) {
	flags := &bench.Flags{Dir: t.TempDir(), Duration: 30 * time.Millisecond}
	array, err := OpenArray(t.Context(), flags, 2, FillBytes, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	s := smallSweep()
	s.Backends, s.WriteShares = []engine.IOBackend{engine.IOAuto, engine.IOSync}, []float64{0, 1}
	points, _ := s.Points(2, FillBytes)
	for _, p := range points {
		var row Row
		for row.Reads+row.Writes == 0 && err == nil { // a stalled machine may do nothing in so short a run
			row, err = array.Measure(t.Context(), p, flags)
		}
		if err != nil {
			t.Fatal(err)
		}
		if (row.Writes > 0) != (p.WriteShare == 1) || (row.Reads > 0) != (p.WriteShare == 0) ||
			row.BytesPerSec != row.IOPS*8192 || row.P50Micros <= 0 || row.Backend.kind == iochannel.Auto {
			t.Errorf("%+v", row)
		}
	}
	err = array.Close()
	if left, _ := os.ReadDir(flags.Dir); err != nil || len(left) > 0 {
		t.Errorf("closing: %v, and left %v", err, left)
	}
}
