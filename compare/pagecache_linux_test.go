package main

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestTheHandDropsMappedPagesInTurn(t *testing.T) {
	const fileBytes = 4 * sliceBytes
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	var fs unix.Statfs_t
	if must(t, unix.Statfs(dir, &fs)); fs.Type == unix.TMPFS_MAGIC {
		t.Skip("files in tmpfs have nowhere to be dropped to")
	}
	file, err := os.Create(filepath.Join(dir, "a table.sst"))
	must(t, err)
	defer file.Close()
	_, err = file.Write(make([]byte, fileBytes))
	must(t, err, file.Sync())
	mapped, err := unix.Mmap(int(file.Fd()), 0, fileBytes, unix.PROT_READ, unix.MAP_SHARED)
	must(t, err)
	defer func() { must(t, unix.Munmap(mapped)) }()
	if slices.Max(mapped) != 0 { // touches every page
		t.Fatal("the file is not blank")
	}
	residentShare := func() float64 {
		pages := make([]byte, fileBytes/os.Getpagesize())
		_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&mapped[0])), fileBytes, uintptr(unsafe.Pointer(&pages[0])))
		if errno != 0 {
			t.Fatal(errno)
		}
		return float64(bytes.Count(pages, []byte{1})) / float64(len(pages))
	}

	h := hand{files: &cachedFiles{dir: dir, suffix: ".sst"}, advice: unix.MADV_RANDOM}
	for _, step := range []struct{ turns, left float64 }{{0, 1}, {0.25, 0.75}, {0.75, 0}} {
		must(t, h.advance(step.turns))
		// The kernel may hold back a few pages that another CPU touched last.
		if got := residentShare(); math.Abs(got-step.left) > 0.1 {
			t.Errorf("after %v more turns, %v of the file is cached, want %v", step.turns, got, step.left)
		}
	}
}
