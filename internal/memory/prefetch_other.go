//go:build !amd64 && !arm64

package memory

import "sync/atomic"

// Prefetch would ask the processor to fetch the cache lines of b. It is only a hint.
func Prefetch([]byte) {}

// PrefetchPage would do so for a latch and the ends of its page.
func PrefetchPage([]byte, *atomic.Uint64) {}
