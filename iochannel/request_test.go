package iochannel

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// A fakeDevice is memory that moves a few bytes at a time, and fails as scripted.
type fakeDevice struct {
	Device    // nil: requests call nothing else
	data      []byte
	stepBytes int
	fail      func(attempt int) error
	attempts  int
}

func (d *fakeDevice) Name() string { return "fake" }

func (d *fakeDevice) Sync() error {
	d.attempts++
	return d.fail(d.attempts)
}

func (d *fakeDevice) Transfer(op Op, bufs [][]byte, offset int64) (int, error) {
	if err := d.Sync(); err != nil {
		return -1, err // as the system calls do
	}
	window, n := d.data[offset:min(int(offset)+d.stepBytes, len(d.data))], 0
	for _, buf := range bufs {
		if op == Read {
			n += copy(buf, window[n:])
		} else {
			n += copy(window[n:], buf)
		}
	}
	return n, nil
}

// deviceDriver has the shape of a kernel driver: it makes one attempt at each
// request and leaves the retries to the channel. No real file gives short
// transfers and EAGAIN on demand.
type deviceDriver struct {
	driver // nil: the tests neither wake nor register
	staged []*Request
}

func (d *deviceDriver) stage(r *Request) { d.staged = append(d.staged, r) }
func (d *deviceDriver) submit(bool)      {}

func (d *deviceDriver) reap(c *Channel) {
	for _, r := range d.staged {
		if r.Op == Sync {
			c.attempted(r, 0, r.Device.Sync())
		} else {
			n, err := r.Device.Transfer(r.Op, r.remaining(), r.Offset+int64(r.moved))
			c.attempted(r, n, err)
		}
	}
	d.staged = nil
}

// onEveryRetryPath covers retrying in Request.Run, and retrying by the channel.
func onEveryRetryPath(t *testing.T, test func(t *testing.T, r *rig)) {
	t.Run("portable", func(t *testing.T) { test(t, newRig(t, Config{Backend: Portable})) })
	t.Run("requeued", func(t *testing.T) { test(t, &rig{t: t, Channel: &Channel{driver: &deviceDriver{}, depth: 1}}) })
}

func TestShortAndInterruptedTransfersAreFinished(t *testing.T) {
	onEveryRetryPath(t, func(t *testing.T, r *rig) {
		// A step of 1 makes more stalls in all than are allowed in a row.
		for _, stepBytes := range []int{1, 7, 100, 250} {
			d := &fakeDevice{data: make([]byte, 2000), stepBytes: stepBytes, fail: func(attempt int) error {
				return []error{nil, syscall.EAGAIN, syscall.EINTR, nil, syscall.ECANCELED, syscall.EFAULT}[attempt%6]
			}}
			want := noise(3, 1500)
			r.must(Write, d, 11, slices.Collect(slices.Chunk(want, 100))...)
			r.must(Sync, d, 0)
			wantBytes(t, "device", d.data, slices.Concat(make([]byte, 11), want, make([]byte, 489)))
			got := [][]byte{make([]byte, 1), make([]byte, 999), make([]byte, 500)}
			r.must(Read, d, 11, got...)
			wantBytes(t, "read", bytes.Join(got, nil), want)
		}
	})
}

func TestFailuresNameTheDeviceAndHowFarTheTransferGot(t *testing.T) {
	onEveryRetryPath(t, func(t *testing.T, r *rig) {
		for _, c := range []struct {
			op           Op
			goodAttempts int
			cause, want  error
			text         string
			attempts     int
		}{
			{Write, 2, syscall.ENOSPC, syscall.ENOSPC, "write of fake at offset 25", 3},
			{Read, 0, syscall.EIO, syscall.EIO, "read of fake at offset 5", 1},
			{Sync, 0, syscall.EIO, syscall.EIO, "sync fake", 1}, // a retry could succeed, with the data lost
			{Read, 1, syscall.EAGAIN, syscall.EAGAIN, "offset 15", 1 + maxStalls},
			{WriteSync, 0, nil, io.ErrShortWrite, "synced write of fake at offset 45", 5},
			{Read, 0, nil, io.ErrUnexpectedEOF, "offset 45", 5},
		} {
			d := &fakeDevice{data: make([]byte, 45), stepBytes: 10, fail: func(attempt int) error {
				if attempt <= c.goodAttempts {
					return nil
				}
				return c.cause
			}}
			err := r.try(c.op, d, 5, make([]byte, 100))
			if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.text) || d.attempts != c.attempts {
				t.Errorf("%v after %d attempts; want %q: %v after %d", err, d.attempts, c.text, c.want, c.attempts)
			}
		}
	})
}

func TestAFailedRequestStartsAfreshWhenRunAgain(t *testing.T) {
	d := &fakeDevice{data: noise(4, 30), stepBytes: 10, fail: func(attempt int) error {
		return map[int]error{2: syscall.EIO}[attempt]
	}}
	r := &Request{Device: d, Bufs: [][]byte{make([]byte, 30)}}
	if err := r.Run(); !errors.Is(err, syscall.EIO) {
		t.Fatalf("first run: %v", err)
	}
	clear(r.Bufs[0])
	if err := r.Run(); err != nil {
		t.Fatal(err)
	}
	wantBytes(t, "read", r.Bufs[0], d.data)
}
