package bufferpool

import (
	"os"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/scheduler"
)

func anyResident(t *testing.T, data []byte) bool {
	t.Helper()
	pages := make([]byte, len(data)/os.Getpagesize())
	if _, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), uintptr(unsafe.Pointer(&pages[0]))); errno != 0 {
		t.Fatal(errno)
	}
	return slices.Contains(pages, 1)
}

// An open that fails closes the pool before the scheduler, and the addresses may then be another's.
func TestMemoryIsFaultedInAheadOnlyUntilThePoolCloses(t *testing.T) {
	for _, closed := range []bool{false, true} {
		mapping, err := memory.Map(os.Getpagesize())
		must(t, err)
		if memory.Populate(mapping); !anyResident(t, mapping) {
			t.Skip("MADV_POPULATE_WRITE does nothing here, as before Linux 5.14 or under qemu-user")
		}
		data, err := memory.Map(2 * smallPagesBytes)
		must(t, err)
		sched, err := scheduler.Start(scheduler.Config{Workers: 1})
		must(t, err)
		p := &Pool{cfg: Config{Scheduler: sched}, mapping: mapping, data: data}
		sched.Background(func(*scheduler.Waiter) {
			if p.touchAhead(smallPagesBytes-1, smallPagesBytes); closed {
				err = p.Close()
			}
		})
		must(t, sched.Close())
		must(t, err)
		if resident := anyResident(t, data); resident == closed {
			t.Errorf("closed: %v, resident: %v", closed, resident)
		}
		if must(t, memory.Unmap(data)); !closed {
			must(t, p.Close())
		}
	}
}
