package sorted

import (
	"slices"

	"github.com/nandudb/nandu/internal/page"
)

// A filter is a Bloom filter that keeps all the bits of a key in one cache line.
// About 1% of absent keys pass it. Padding comes first, so that in a page the
// lines are the processor's. The key's xxhash picks the line with its high half,
// and the bits with its low half.
type filter []byte

const (
	bitsPerKey    = 10
	probes        = 6
	lineBytes     = 64
	filterPadding = lineBytes - page.HeaderBytes - headerBytes
	probeStep     = 0x9e3779b9
)

func filterBytes(keyCount int) int {
	return filterPadding + (keyCount*bitsPerKey/8/lineBytes+1)*lineBytes
}

// newFilter makes a filter in a buffer.
func newFilter(buffer []byte, hashes []uint64) filter {
	f := filter(slices.Grow(buffer[:0], filterBytes(len(hashes)))[:filterBytes(len(hashes))])
	clear(f)
	for _, hash := range hashes {
		line, h := f.line(hash), uint32(hash)
		for range probes {
			line[h>>26] |= 1 << (h >> 23 & 7)
			h *= probeStep
		}
	}
	return f
}

func (f filter) line(hash uint64) *[lineBytes]byte {
	lines := uint64(len(f)-filterPadding) / lineBytes
	return (*[lineBytes]byte)(f[filterPadding+(hash>>32*lines>>32)*lineBytes:])
}

// admits is false only for a key that is absent. An empty filter admits all.
func (f filter) admits(hash uint64) bool {
	if len(f) < filterPadding+lineBytes {
		return true
	}
	line, h := f.line(hash), uint32(hash)
	for range probes {
		if line[h>>26]>>(h>>23&7)&1 == 0 {
			return false
		}
		h *= probeStep
	}
	return true
}
