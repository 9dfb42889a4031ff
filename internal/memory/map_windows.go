package memory

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/windows"
)

// Map returns zeroed, page-aligned memory outside the Go heap. It becomes
// resident as it is touched.
func Map(bytes int) ([]byte, error) {
	address, err := windows.VirtualAlloc(0, uintptr(bytes), windows.MEM_COMMIT|windows.MEM_RESERVE, windows.PAGE_READWRITE)
	if err != nil {
		return nil, fmt.Errorf("map %d bytes of memory: %w", bytes, err)
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), bytes), nil
}

// Unmap frees what Map returned.
func Unmap(b []byte) error {
	return windows.VirtualFree(uintptr(unsafe.Pointer(&b[0])), 0, windows.MEM_RELEASE)
}
