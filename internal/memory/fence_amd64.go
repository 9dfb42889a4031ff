package memory

// LoadFence keeps earlier loads ahead of later ones. These processors never
// reorder loads, and the compiler moves none across an atomic operation.
func LoadFence() {}

// StoreFence keeps earlier stores ahead of later ones, as these processors do anyway.
func StoreFence() {}
