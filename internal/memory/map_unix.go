//go:build unix

package memory

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Map returns zeroed, page-aligned memory outside the Go heap. It becomes
// resident as it is touched.
func Map(bytes int) ([]byte, error) {
	b, err := unix.Mmap(-1, 0, bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, fmt.Errorf("map %d bytes of memory: %w", bytes, err)
	}
	keepFromChildren(b)
	return b, nil
}

// Unmap frees what Map returned.
func Unmap(b []byte) error { return unix.Munmap(b) }
