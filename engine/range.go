package engine

import (
	"bytes"

	"github.com/nandudb/nandu/internal/keys"
)

// A Range is the keys with Start <= key < End. An empty bound is no bound.
type Range struct {
	Start, End []byte
	// Reverse makes Scan go from the last key to the first.
	Reverse bool
}

// Prefix returns the range of the keys that start with p.
func Prefix(p []byte) Range {
	r := Range{Start: bytes.Clone(p)}
	for i := len(p) - 1; i >= 0; i-- {
		if p[i] != 0xff {
			r.End = append(bytes.Clone(p[:i]), p[i]+1)
			break
		}
	}
	return r
}

func (r Range) keys() keys.Range { return keys.Range{Start: r.Start, End: r.End} }
