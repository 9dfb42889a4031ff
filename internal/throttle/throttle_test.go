package throttle

import (
	"errors"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/nandudb/nandu/iochannel"
)

func TestRequestsShareTheChannelsAndTheBus(t *testing.T) {
	m, err := New(Limits{Latency: 10 * time.Second, BytesPerSec: 100, Channels: 2})
	if err != nil {
		t.Fatal(err)
	}
	zero := time.Now()
	for i, r := range []struct{ at, bytes, ends int }{
		{0, 100, 11},
		{0, 300, 14}, // its latency overlaps the first's, but not its transfer
		{0, 100, 22}, // it waits for a channel
		{50, 0, 60},  // idle time is not saved up
	} {
		if got := m.book(zero.Add(time.Duration(r.at)*time.Second), r.bytes).Sub(zero); got != time.Duration(r.ends)*time.Second {
			t.Errorf("request %d ends at %v, not %d s", i, got, r.ends)
		}
	}
}

func TestADeviceKeepsItsDataAndItsSize(t *testing.T) {
	m, err := New(Limits{BytesPerSec: 1 << 40, Channels: 1, CapacityBytes: 4096})
	if err != nil {
		t.Fatal(err)
	}
	d, err := m.Open(filepath.Join(t.TempDir(), "file"), iochannel.FileOptions{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	got := make([]byte, 3)
	write := iochannel.Request{Op: iochannel.WriteSync, Device: d, Offset: 7, Bufs: [][]byte{[]byte("abc")}}
	read := iochannel.Request{Op: iochannel.Read, Device: d, Offset: 7, Bufs: [][]byte{got}}
	if err := errors.Join(d.Resize(4096), write.Run(), d.Sync(), read.Run()); err != nil || string(got) != "abc" {
		t.Errorf("read %q, %v", got, err)
	}
	if err := d.Resize(4097); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("growth past the capacity returned %v", err)
	}
}

func TestLimitsThatMakeNoSenseAreRefused(t *testing.T) {
	for _, l := range []Limits{{Channels: 1}, {BytesPerSec: 1}, {Latency: -1, BytesPerSec: 1, Channels: 1}} {
		if _, err := New(l); err == nil {
			t.Errorf("%#v was accepted", l)
		}
	}
}
