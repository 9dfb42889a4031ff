package memory

import "golang.org/x/sys/unix"

// AdviseHuge asks for huge pages under part of a mapping. The kernel may decline.
func AdviseHuge(b []byte) { _ = unix.Madvise(b, unix.MADV_HUGEPAGE) }

// Populate makes part of a mapping resident, and leaves its contents alone. It needs Linux 5.14.
func Populate(b []byte) { _ = unix.Madvise(b, unix.MADV_POPULATE_WRITE) }

// keepFromChildren leaves a mapping out of a fork. Direct I/O that is in flight
// during one could otherwise land in the child's copy: see open(2).
func keepFromChildren(b []byte) { _ = unix.Madvise(b, unix.MADV_DONTFORK) }
