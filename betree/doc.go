// Package betree is the Bε-tree layout, after section 6 of Bender et al.,
// "External-memory Dictionaries in the Affine and PDAM Models".
//
// An inner node has a buffer of messages for each child, and when they come to
// more than a node holds, the fullest is flushed to its child. The tree is stored
// level by level, as a policy over package internal/runs:
//
//	root          the memtable and the runs of level 0, with filters
//	inner levels  one run each: a sorted table for each child's messages, and the pivots between the nodes
//	leaves        one run: a sorted table for each leaf, in blocks of a page
//
// So a child's messages lie together, and are written out of place. The fences
// of a buffer's blocks and the pivots of the child are kept with the parent, in
// memory, and a lookup reads one block for each level that is not cached.
//
// The root's buffer is many nodes' worth, so it may have as many times the usual
// number of children, and still flush as much to each.
//
// Programs reach all this through package engine.
package betree
