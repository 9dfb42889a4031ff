//go:build amd64 || arm64

package memory

import "sync/atomic"

// Prefetch asks the processor to fetch the cache lines of b, all at once, and does not wait for them.
//
//go:noescape
func Prefetch(b []byte)

// PrefetchPage does so for a latch and for the parts of its page that are read
// first: the last line, and the first six, which hold the header and a typical leaf's slots.
//
//go:noescape
func PrefetchPage(page []byte, latch *atomic.Uint64)
