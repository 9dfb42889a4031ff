// Package raid0 joins files or block devices into one array of bytes, dealt out
// to the members in stripes of 64 KiB. It adds speed and size, not safety: the
// loss of one member is the loss of all.
//
// Each member starts with two copies of a label, which names the array, the
// member's place in it, and a counter. So members may be given in any order, and
// one that is missing, foreign or outdated is named. The label also carries a
// small payload, which [Array.Commit] replaces atomically across power loss: the
// database keeps its superblock there.
//
// An [Array] is safe for concurrent use, but for Commit, which takes one caller
// at a time. An [Op] belongs to whoever fills it in, until it is pushed.
package raid0
