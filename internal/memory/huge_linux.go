package memory

import "golang.org/x/sys/unix"

// AdviseHuge asks for huge pages under part of a mapping. The kernel may decline.
func AdviseHuge(b []byte) { _ = unix.Madvise(b, unix.MADV_HUGEPAGE) }
