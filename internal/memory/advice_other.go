//go:build !linux

package memory

// AdviseHuge asks for huge pages under part of a mapping. Only Linux listens.
func AdviseHuge([]byte) {}

func keepFromChildren([]byte) {}
