// Package statictree is a search tree that is written once and then searched
// straight from a device, with no cache, to show how node size and concurrency
// share the device's parallelism.
//
// It is a complete binary tree of the workload's records, cut into nodes of equal
// height, but for a shorter root. Its records have the odd numbers, so a search for
// an even one must find nothing. Nodes lie level by level, and are made of blocks
// of 4 KiB, each of which holds five levels of the binary tree.
package statictree
