//go:build !amd64 && !arm64

package memory

import "sync/atomic"

// LoadFence keeps earlier loads ahead of later ones: they cannot pass the
// store, which the load cannot pass.
func LoadFence() {
	var word atomic.Uint32
	word.Store(1)
	word.Load()
}

// StoreFence keeps earlier stores ahead of later ones.
func StoreFence() { LoadFence() }
