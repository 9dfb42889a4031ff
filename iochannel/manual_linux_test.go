package iochannel

import (
	"errors"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// These tests hold the drivers to the corners of what the manual pages allow the kernel.

// One entry to the kernel may post only some of the deferred completions.
func TestPollingAloneFinishesAFullQueue(t *testing.T) {
	f := mustOpen(t, fileHolding(t, noise(0, rigBlocks*block)), FileOptions{})
	r := newRig(t, Config{Backend: Uring, Depth: rigBlocks}, f)
	got := Buffer(rigBlocks * block)
	for offset := 0; offset < len(got); offset += block {
		r.Push(&Request{Device: f, Offset: int64(offset), Bufs: [][]byte{got[offset:][:block]}, Done: func(*Request) {}})
	}
	for r.Submit(); r.Pending() > 0; runtime.Gosched() {
		r.Poll()
	}
	wantBytes(t, "read", got, noise(0, len(got)))
}

func TestAutoPassesOverABackendThatSetsUpButTakesNoRequests(t *testing.T) {
	f := mustOpen(t, fileHolding(t, noise(0, block)), FileOptions{})
	for name, call := range map[string]uint32{"io_submit": unix.SYS_IO_SUBMIT, "io_getevents": unix.SYS_IO_GETEVENTS} {
		t.Run(name, func(t *testing.T) {
			refuseOnThisThread(t, unix.SYS_IO_URING_ENTER, unix.EPERM)
			refuseOnThisThread(t, call, unix.EPERM)
			wantFallback(t, f, Portable)
		})
	}
}

func TestRequestsFailOnceTheKernelRefusesToTakeThem(t *testing.T) {
	f := mustOpen(t, fileHolding(t, noise(0, block)), FileOptions{})
	for backend, call := range map[Backend]uint32{Uring: unix.SYS_IO_URING_ENTER, AIO: unix.SYS_IO_SUBMIT} {
		t.Run(backend.String(), func(t *testing.T) {
			r := newRig(t, Config{Backend: backend}, f)
			refuseOnThisThread(t, call, unix.EPERM)
			for range 3 * rigDepth {
				if err := r.try(Read, f, 0, Buffer(block)); !errors.Is(err, unix.EPERM) {
					t.Fatalf("the read ended with: %v", err)
				}
			}
		})
	}
}

// To io_uring and pwritev2, an offset of -1 means the file's own position.
func TestANegativeOffsetIsRefused(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		for _, op := range []Op{Read, Write, WriteSync} {
			if err := r.try(op, r.files[0], -1, Buffer(block)); !errors.Is(err, unix.EINVAL) {
				t.Errorf("%v at offset -1: %v", op, err)
			}
		}
		wantBytes(t, "the file", contents(t, r.files[0]), noise(0, rigBlocks*block))
	})
}

func TestAFileGrowsWithoutFallocateFromAndToAnySize(t *testing.T) {
	for _, errno := range []unix.Errno{unix.EOPNOTSUPP, unix.ENOSYS} {
		t.Run(unix.ErrnoName(errno), func(t *testing.T) {
			want := noise(0, 100)
			f := mustOpen(t, fileHolding(t, want), FileOptions{})
			refuseOnThisThread(t, unix.SYS_FALLOCATE, errno)
			for _, size := range []int{200, 2 * block, zeroChunkBytes + 3*block + 1} {
				if err := f.Resize(int64(size)); err != nil {
					t.Fatal(err)
				}
				want = append(want, make([]byte, size-len(want))...)
				wantBytes(t, "the file", contents(t, f), want)
			}
		})
	}
}

func TestClosingTwiceLeavesTheNextHolderOfTheDescriptorLocked(t *testing.T) {
	path := fileHolding(t, nil)
	first := mustOpen(t, path, FileOptions{})
	first.Close()
	if second := mustOpen(t, path, FileOptions{}); second.fd != first.fd {
		t.Skip("the descriptor was not reused")
	}
	first.Close()
	if file, err := openLocked(path, os.O_RDWR, false, false); err == nil {
		file.Close()
		t.Fatal("the lock is gone")
	}
}
