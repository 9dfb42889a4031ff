// Package memory hands out memory that the garbage collector neither scans nor
// counts, and typed views of it. With package iochannel's kernel bindings, it is
// the only user of package unsafe.
package memory

import (
	"sync/atomic"
	"unsafe"
)

// Aligned returns zeroed heap memory whose address is a multiple of alignment,
// a power of two. Inlined, it could return memory on a stack, which moves.
//
//go:noinline
func Aligned(bytes, alignment int) []byte {
	b := make([]byte, bytes+alignment)
	skip := int(-uintptr(unsafe.Pointer(&b[0])) & uintptr(alignment-1))
	return b[skip : skip+bytes : skip+bytes]
}

// View returns b as a slice of T, which must hold no pointers. The address of b
// must suit T's alignment.
func View[T any](b []byte) []T {
	var zero T
	return unsafe.Slice((*T)(unsafe.Pointer(&b[0])), uintptr(len(b))/unsafe.Sizeof(zero))
}

// SizeOf returns the bytes that a T takes in a View.
func SizeOf[T any]() int {
	var zero T
	return int(unsafe.Sizeof(zero))
}

// Counter is an atomic number alone on its cache line, and on the neighbouring
// one that processors fetch with it.
type Counter struct {
	_ [64]byte
	atomic.Int64
	_ [56]byte
}
