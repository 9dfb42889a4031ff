package baseline

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/iochannel"
)

// reservedFile has 16 MiB reserved, with a label at the start and data from
// 2 MiB to end.
func reservedFile(t *testing.T, name string, end int) engine.DeviceStats {
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), name), iochannel.FileOptions{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	data := iochannel.Buffer(end - 2<<20)
	copy(data, bytes.Repeat([]byte{7}, len(data)))
	label := iochannel.Request{Op: iochannel.WriteSync, Device: file, Bufs: [][]byte{data[:pageBytes]}}
	body := iochannel.Request{Op: iochannel.WriteSync, Device: file, Offset: 2 << 20, Bufs: [][]byte{data}}
	if err := errors.Join(file.Resize(16<<20), label.Run(), body.Run()); err != nil {
		t.Fatal(err)
	}
	return engine.DeviceStats{Path: file.Name()}
}

func twoMembers(t *testing.T) Region {
	region, err := DataRegion(engine.Stats{Devices: []engine.DeviceStats{reservedFile(t, "a:1", 8<<20), reservedFile(t, "b", 6<<20)}})
	if err != nil {
		t.Fatal(err)
	}
	return region
}

func TestTheRegionLeavesOutReservedSpace(t *testing.T) {
	if region := twoMembers(t); region.Offset != 2<<20 || region.Bytes != 4<<20 || len(region.Paths) != 2 {
		t.Errorf("got %+v, want 4 MiB from 2 MiB in both files", region)
	}
}

func TestFioReadsInTheSizesAskedAndChangesNothing(t *testing.T) {
	region := twoMembers(t)
	before, _ := os.ReadFile(region.Paths[0])
	if ring, err := iochannel.Open(iochannel.Config{Backend: iochannel.Uring}); err != nil {
		t.Skip(err)
	} else {
		ring.Close()
	}
	random, err := FioRandomRead(t.Context(), region, 1, 200*time.Millisecond)
	if errors.Is(err, ErrNoFio) {
		t.Skip(err)
	}
	sequential, err2 := FioSequentialRead(t.Context(), region, 200*time.Millisecond)
	if err := errors.Join(err, err2); err != nil {
		t.Fatal(err)
	}
	// Requests in flight when the ramp ends count as bytes but not as requests.
	if size := random.BytesPerSec / random.IOPS; size < 4000 || size > 64<<10 {
		t.Errorf("random reads of %v bytes", size)
	}
	if size := sequential.BytesPerSec / sequential.IOPS; size < 1e6 {
		t.Errorf("sequential reads of %v bytes", size)
	}
	if after, _ := os.ReadFile(region.Paths[0]); !bytes.Equal(before, after) {
		t.Error("the file changed")
	}
}

func TestFioOutputIsReadPastItsNotes(t *testing.T) {
	got, err := parseFio([]byte(`note: something
{"jobs": [{"read": {"iops": 2.5, "bw_bytes": 10240}, "write": {"iops": 9}}]}`))
	if want := (Fio{2.5, 10240}); got != want || err != nil {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	if _, err := parseFio([]byte(`{"jobs": [{"read": {"iops": 0}}]}`)); err == nil {
		t.Error("a run without reads passed")
	}
}

func TestPreadStaysInsideItsRegion(t *testing.T) {
	region := twoMembers(t)
	region.Offset, region.Bytes = 16<<20-2*pageBytes, 2*pageBytes
	if _, err := Pread(t.Context(), region, 20*time.Millisecond); err != nil {
		t.Errorf("reading the last pages: %v", err)
	}
	region.Offset = 16 << 20
	if _, err := Pread(t.Context(), region, time.Minute); err == nil {
		t.Error("reads past the end succeeded")
	}
}

func TestWriteSyncLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	_, err := WriteSync(t.Context(), dir, 20*time.Millisecond)
	if left, _ := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("%v, and left %v", err, left)
	}
}
