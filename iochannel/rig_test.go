package iochannel

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

const (
	block     = Alignment
	maxBufs   = 1024 // the most that a request may name
	rigDepth  = 8
	rigBlocks = 256
)

var backends = []struct {
	name   string
	config Config
}{
	{"uring", Config{Backend: Uring}},
	{"uring-roaming", Config{Backend: Uring, Roaming: true}},
	{"aio-roaming", Config{Backend: AIO, Roaming: true}},
	{"sqpoll", Config{PollSubmissions: true}},
	{"iopoll", Config{PollCompletions: true}},
	{"aio", Config{Backend: AIO}},
	{"portable", Config{Backend: Portable}},
	{"inline", Config{Backend: Portable, Inline: true}},
}

// A rig is a channel to two files of rigBlocks blocks. File i begins as noise(i).
type rig struct {
	*Channel
	t             *testing.T
	files         []*File
	roams, closed bool
}

// onEveryBackend is the one suite: each behaviour must hold on every backend,
// with direct and with buffered I/O.
func onEveryBackend(t *testing.T, test func(t *testing.T, r *rig)) {
	for _, backend := range backends {
		for _, mode := range []string{"direct", "buffered"} {
			t.Run(backend.name+"/"+mode, func(t *testing.T) {
				var files []*File
				for i := range uint64(2) {
					path := fileHolding(t, noise(i, rigBlocks*block))
					files = append(files, mustOpen(t, path, FileOptions{Buffered: mode == "buffered"}))
				}
				if mode == "direct" && !files[0].Direct() {
					t.Skip("the temporary directory has no direct I/O")
				}
				r := newRig(t, backend.config, files[0], files[1])
				r.files = files
				test(t, r)
			})
		}
	}
}

// newRig opens a channel on the test's thread. It skips the test if the kernel refuses.
func newRig(t *testing.T, cfg Config, devices ...Device) *rig {
	t.Helper()
	if !cfg.Roaming {
		runtime.LockOSThread()
		t.Cleanup(runtime.UnlockOSThread)
	}
	cfg.Depth, cfg.Devices = cmp.Or(cfg.Depth, rigDepth), devices
	c, err := Open(cfg)
	if err != nil && cfg.Backend == Portable {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
	r := &rig{Channel: c, t: t, roams: cfg.Roaming}
	t.Cleanup(r.close)
	return r
}

func (r *rig) close() {
	if !r.closed {
		r.closed = true
		if err := r.Close(); err != nil {
			r.t.Error(err)
		}
	}
}

func (r *rig) drain() (polled int) {
	for r.Pending() > 0 {
		r.Wait()
		polled += r.Poll()
	}
	return polled
}

// try carries out one request and returns its error.
func (r *rig) try(op Op, d Device, offset int64, bufs ...[]byte) error {
	r.t.Helper()
	calls := 0
	request := &Request{Op: op, Device: d, Offset: offset, Bufs: bufs, Done: func(*Request) { calls++ }}
	r.Push(request)
	if polled := r.drain(); polled != 1 || calls != 1 {
		r.t.Fatalf("one %v was polled %d times and done %d times", op, polled, calls)
	}
	return request.Err
}

func (r *rig) must(op Op, d Device, offset int64, bufs ...[]byte) {
	r.t.Helper()
	if err := r.try(op, d, offset, bufs...); err != nil {
		r.t.Fatal(err)
	}
}

// noise returns aligned bytes that depend only on seed.
func noise(seed uint64, size int) []byte {
	b := Buffer(size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

func fileHolding(t *testing.T, contents []byte) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "device")
	if err := os.WriteFile(path, contents, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustOpen(t *testing.T, path string, opts FileOptions) *File {
	t.Helper()
	f, err := OpenFile(path, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return f
}

// contents reads a file by package os, so that no mistake in a channel can cancel itself out.
func contents(t *testing.T, f *File) []byte {
	t.Helper()
	b, err := os.ReadFile(f.Name())
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantBytes(t *testing.T, what string, got, want []byte) {
	t.Helper()
	if bytes.Equal(got, want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	t.Fatalf("%s: %d bytes, want %d; the first difference is at %d", what, len(got), len(want), at)
}
