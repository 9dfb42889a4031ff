package iochannel

import (
	"errors"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/nandudb/nandu/internal/memory"
)

func TestStructsMatchTheKernelABI(t *testing.T) {
	var (
		params  ringParams
		sqe     submission
		cqe     completion
		control aioControl
		event   aioEvent
	)
	for name, c := range map[string][2]uintptr{
		"io_uring_params":          {unsafe.Sizeof(params), 120},
		"io_uring_params.features": {unsafe.Offsetof(params.features), 20},
		"io_uring_params.sq_off":   {unsafe.Offsetof(params.sq), 40},
		"io_uring_params.cq_off":   {unsafe.Offsetof(params.cq), 80},
		"io_sqring_offsets.array":  {unsafe.Offsetof(params.sq.array), 24},
		"io_cqring_offsets.cqes":   {unsafe.Offsetof(params.cq.cqes), 20},
		"io_uring_sqe":             {unsafe.Sizeof(sqe), 64},
		"io_uring_sqe.off":         {unsafe.Offsetof(sqe.offset), 8},
		"io_uring_sqe.rw_flags":    {unsafe.Offsetof(sqe.opFlags), 28},
		"io_uring_sqe.user_data":   {unsafe.Offsetof(sqe.ticket), 32},
		"io_uring_sqe.buf_index":   {unsafe.Offsetof(sqe.bufferIndex), 40},
		"io_uring_cqe":             {unsafe.Sizeof(cqe), 16},
		"io_uring_cqe.res":         {unsafe.Offsetof(cqe.result), 8},
		"iocb":                     {unsafe.Sizeof(control), 64},
		"iocb.aio_rw_flags":        {unsafe.Offsetof(control.rwFlags), 12},
		"iocb.aio_lio_opcode":      {unsafe.Offsetof(control.opcode), 16},
		"iocb.aio_offset":          {unsafe.Offsetof(control.offset), 40},
		"iocb.aio_resfd":           {unsafe.Offsetof(control.resFD), 60},
		"io_event":                 {unsafe.Sizeof(event), 32},
		"io_event.res":             {unsafe.Offsetof(event.result), 16},
	} {
		if c[0] != c[1] {
			t.Errorf("%s: %d, want %d", name, c[0], c[1])
		}
	}
}

func TestABufferIsFixedOnlyWithinOneRegisteredPiece(t *testing.T) {
	const piece = fixedBufferBytes
	arena, err := memory.Map(piece + 4*block) // never touched, so only addresses
	if err != nil {
		t.Skip(err)
	}
	defer func() { _ = memory.Unmap(arena) }()
	u := &uring{fixed: arena[block : piece+3*block]}
	for _, c := range []struct{ from, to, want int }{
		{0, block, -1},
		{0, 2 * block, -1},
		{block, 2 * block, 0},
		{piece, piece + block, 0},
		{piece, piece + 2*block, -1},
		{piece + block, piece + 3*block, 1},
		{piece + 2*block, piece + 4*block, -1},
	} {
		if index, ok := u.fixedIndex(arena[c.from:c.to]); ok != (c.want >= 0) || ok && int(index) != c.want {
			t.Errorf("bytes %d to %d: piece %d, %v; want %d", c.from, c.to, index, ok, c.want)
		}
	}
}

// SIGURG is the signal by which the runtime preempts goroutines.
func TestSignalsLoseNoCompletionAndNoWakeUp(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		var reading, woken atomic.Bool
		var signaller sync.WaitGroup
		defer signaller.Wait()
		reading.Store(true)
		thread := unix.Gettid()
		signaller.Go(func() {
			for idle := 0; idle < 500; runtime.Gosched() {
				if err := unix.Tgkill(os.Getpid(), thread, unix.SIGURG); err != nil {
					t.Error(err)
				}
				if !reading.Load() {
					idle++
				}
			}
			woken.Store(true)
			r.Wake()
		})
		got := Buffer(64 * block)
		for offset := 0; offset < len(got); offset += block {
			if err := r.try(Read, r.files[0], int64(offset), got[offset:][:block]); err != nil {
				t.Error(err)
			}
		}
		for reading.Store(false); !woken.Load(); r.Poll() {
			r.Wait()
		}
		wantBytes(t, "read", got, noise(0, len(got)))
	})
}

func TestAutoFallsBackWhenASandboxRefusesIOUring(t *testing.T) {
	f := mustOpen(t, fileHolding(t, noise(0, block)), FileOptions{})
	t.Run("to aio", func(t *testing.T) {
		newRig(t, Config{Backend: AIO}, f) // or skip
		refuseOnThisThread(t, unix.SYS_IO_URING_SETUP, unix.EPERM)
		wantFallback(t, f, AIO)
	})
	t.Run("to portable", func(t *testing.T) {
		refuseOnThisThread(t, unix.SYS_IO_URING_SETUP, unix.EPERM)
		refuseOnThisThread(t, unix.SYS_IO_SETUP, unix.EPERM)
		wantFallback(t, f, Portable)
	})
}

func wantFallback(t *testing.T, f *File, want Backend) {
	r := newRig(t, Config{}, f)
	if r.Backend() != want || !errors.Is(r.Skipped(), unix.EPERM) {
		t.Fatalf("took %v, having skipped: %v", r.Backend(), r.Skipped())
	}
	got := Buffer(block)
	r.must(Read, f, 0, got)
	wantBytes(t, "read", got, noise(0, block))
}

// refuseOnThisThread makes a system call fail, as a container's
// profile does. The thread stays locked, and so ends with the test.
func refuseOnThisThread(t *testing.T, call uint32, with unix.Errno) {
	runtime.LockOSThread()
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: call, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(with)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		t.Skip("no seccomp:", err)
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		t.Skip("no seccomp:", errno)
	}
}

func TestClosedChannelsLeaveNoDescriptors(t *testing.T) {
	f := mustOpen(t, fileHolding(t, noise(0, block)), FileOptions{})
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Skip(err)
		}
		return len(entries)
	}
	before := descriptors()
	for _, backend := range backends {
		t.Run(backend.name, func(t *testing.T) { newRig(t, backend.config, f).must(Read, f, 0, Buffer(block)) })
	}
	if after := descriptors(); after > before {
		t.Fatalf("%d descriptors, up from %d", after, before)
	}
}
