//go:build amd64 || arm64

package memory

// Prefetch asks the processor to fetch the cache lines of b, all at once, and does not wait for them.
//
//go:noescape
func Prefetch(b []byte)
