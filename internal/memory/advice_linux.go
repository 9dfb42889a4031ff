package memory

import "golang.org/x/sys/unix"

// AdviseHuge asks for huge pages under part of a mapping. The kernel may decline.
func AdviseHuge(b []byte) { _ = unix.Madvise(b, unix.MADV_HUGEPAGE) }

// keepFromChildren leaves a mapping out of a fork. Direct I/O that is in flight
// during one could otherwise land in the child's copy: see open(2).
func keepFromChildren(b []byte) { _ = unix.Madvise(b, unix.MADV_DONTFORK) }
