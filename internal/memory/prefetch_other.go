//go:build !amd64 && !arm64

package memory

// Prefetch would ask the processor to fetch the cache lines of b. It is only a hint.
func Prefetch([]byte) {}
