// Package link lets one package chain the values of another's exported type, with
// no allocation, and with no exported field that a release would have to keep.
package link

// To is a pointer to the next T in a list. T embeds it, under an unexported alias.
type To[T any] struct{ next *T }

func (l *To[T]) slot() **T { return &l.next }

// Next returns the pointer that item embeds. It is free for whoever holds item in a list.
func Next[T any](item interface{ slot() **T }) **T { return item.slot() }
