package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/looptest"
)

const childVariable = "NANDU_TEST_CHILD"

func isChild() bool { return os.Getenv(childVariable) != "" }

// inChild runs the test's body in a process of its own, which it may change for good.
func inChild(t *testing.T, body func()) {
	if isChild() {
		body()
		return
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), childVariable+"=1")
	child.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	output, err := child.CombinedOutput()
	switch {
	case child.ProcessState == nil:
		t.Skipf("the test binary cannot run itself, as under an emulator: %v", err)
	case err == nil && bytes.Contains(output, []byte("--- SKIP")):
		t.Skipf("%s", output)
	case err != nil || !bytes.Contains(output, []byte("--- PASS")):
		t.Fatalf("%v\n%s", err, output)
	}
	t.Logf("%s", output)
}

// exercise fills the cache and more, from goroutines and tasks, and reads all back after reopening.
func exercise(r *rig) {
	r.t.Helper()
	const keys = 20_000
	must(r.t, r.table.Load(ctx, records(keys-8)))
	must(r.t, r.start(8, func(i int, c caller) error {
		return c.Update(ctx, func(tx *engine.Tx) error {
			return errors.Join(errOf(tx.Get(r.table, number(i*1000), nil)), tx.Put(r.table, number(keys-1-i), recordValue(keys-1-i)))
		})
	})())
	r.reopen()
	r.wantRecords(r.begin(false), keys)
}

func dropRoot(t *testing.T) {
	const nobody = 65534
	if os.Geteuid() != 0 {
		return
	}
	if err := errors.Join(syscall.Setgroups(nil), syscall.Setgid(nobody), syscall.Setuid(nobody)); err != nil {
		t.Skipf("cannot give up root: %v", err)
	}
	if err := unix.Access(os.TempDir(), unix.W_OK|unix.X_OK); err != nil {
		t.Skipf("only root may use %s: %v", os.TempDir(), err)
	}
}

func TestItRunsWithoutRoot(t *testing.T) {
	inChild(t, func() {
		dropRoot(t)
		exercise(newRig(t, config{}.cramped()))
	})
}

func TestItRunsWithLittleLockedMemory(t *testing.T) {
	inChild(t, func() {
		if err := unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: 64 << 10, Max: 64 << 10}); err != nil {
			t.Skipf("cannot set the limit: %v", err)
		}
		dropRoot(t) // whom it does not bind
		// The limit is on all rings together, so it may be reached between one worker and the next.
		for _, workers := range []int{1, 2, 8} {
			cfg := config{Options: engine.Options{Workers: workers}}
			r := newRig(t, cfg.cramped())
			exercise(r)
			t.Logf("%d workers use %s", workers, r.Stats().IOBackend)
		}
	})
}

// refuse makes a system call fail with EPERM in this process, as a container's profile does.
func refuse(t *testing.T, call uint32) {
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: call, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		t.Skipf("no seccomp: %v", err)
	}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC, uintptr(unsafe.Pointer(&program))); errno != 0 {
		t.Skipf("no seccomp: %v", errno)
	}
}

func TestItFallsBackAndSaysSoOnceWhenABackendIsRefused(t *testing.T) {
	inChild(t, func() {
		fallsBack := func(from engine.IOBackend, to ...string) {
			root := t.TempDir()
			refused(t, root, filepath.Join(root, "db"), engine.Options{IO: from}, unix.EPERM, "not available")
			var log bytes.Buffer
			cfg := config{Options: engine.Options{Workers: 3, Logger: slog.New(slog.NewTextHandler(&log, nil))}}
			r := newRig(t, cfg.cramped())
			if got := r.Stats().IOBackend; got != to[0] && got != to[len(to)-1] || strings.Count(log.String(), "fallback") != 1 {
				t.Errorf("the backend is %s, want one of %s; the log says:\n%s", got, to, &log)
			}
			exercise(r)
		}
		refuse(t, unix.SYS_IO_URING_SETUP)
		fallsBack(engine.IOUring, "aio", "sync") // not every kernel has AIO
		refuse(t, unix.SYS_IO_SETUP)
		fallsBack(engine.IOAIO, "sync")
	})
}

func TestItRunsOnOneCPUAndStaysThere(t *testing.T) {
	if !isChild() {
		// The child inherits this thread's mask. The last CPU shows up a worker i that assumes CPU i.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		all, last := threadMask(t), unix.CPUSet{}
		for cpu, left := 0, all.Count(); left > 0; cpu++ {
			if all.IsSet(cpu) {
				last.Zero()
				last.Set(cpu)
				left--
			}
		}
		must(t, unix.SchedSetaffinity(0, &last))
		defer func() { must(t, unix.SchedSetaffinity(0, &all)) }()
	}
	inChild(t, func() {
		for _, workers := range []int{0, 3} {
			cfg := config{Options: engine.Options{Workers: workers}}
			r := newRig(t, cfg.cramped())
			exercise(r)
			if got := r.Stats().Workers; got != max(1, workers) || workerMask(t, r) != threadMask(t) {
				t.Errorf("asked for %d workers: got %d, on CPUs %v", workers, got, workerMask(t, r))
			}
		}
	})
}

func TestItRunsOnTmpfs(t *testing.T) {
	const path = "/dev/shm"
	var fs unix.Statfs_t
	if err := errors.Join(unix.Statfs(path, &fs), unix.Access(path, unix.W_OK)); err != nil || fs.Type != unix.TMPFS_MAGIC || fs.Bavail*uint64(fs.Bsize) < 32<<20 {
		t.Skipf("%s is not a tmpfs with room for us: %v", path, err)
	}
	t.Setenv("TMPDIR", path)
	exercise(newRig(t, config{}.cramped()))
}

func TestItRunsOnBlockDevicesOfEitherSectorSize(t *testing.T) {
	cfg := config{}.cramped()
	cfg.Devices = []string{looptest.Attach(t, 16<<20, 512), looptest.Attach(t, 24<<20, 4096)}
	r := newRig(t, cfg)
	exercise(r)
	wantError(t, "a value larger than the devices", r.table.Put(nil, make([]byte, 40<<20)), engine.ErrNoSpace)
	must(t, errors.Join(r.table.Put(nil, noise), r.Compact(ctx)))
	// Under qemu-user, statx leaves the alignment zero, which means that there is no direct I/O.
	var stat unix.Statx_t
	must(t, unix.Statx(unix.AT_FDCWD, cfg.Devices[0], 0, unix.STATX_DIOALIGN, &stat))
	if denied := stat.Mask&unix.STATX_DIOALIGN != 0 && stat.Dio_offset_align == 0; !denied && !r.Stats().DirectIO {
		t.Errorf("block devices are used through the page cache")
	}
}

func TestFiftyDatabasesMayBeOpenAtOnce(t *testing.T) {
	var rigs []*rig
	for i := range 50 {
		rigs = append(rigs, newRig(t, config{Options: engine.Options{CacheBytes: 8 << 20}}))
		rigs[i].put("n", fmt.Sprint(i))
	}
	for i, r := range rigs {
		must(t, r.Go(func(task *engine.Task) error { return task.Put(r.table, []byte("task"), nil) }).Wait())
		r.want(fmt.Sprint("n=", i, " task="))
	}
}
