package memory

// LoadFence keeps earlier loads ahead of later ones.
func LoadFence()

// StoreFence keeps earlier stores ahead of later ones.
func StoreFence()
