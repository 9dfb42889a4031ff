//go:build !linux

package memory

// AdviseHuge asks for huge pages under part of a mapping. Only Linux listens.
func AdviseHuge([]byte) {}

// Populate makes part of a mapping resident. Only Linux listens.
func Populate([]byte) {}

func keepFromChildren([]byte) {}
