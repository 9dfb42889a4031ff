// Package backup is the format of a backup: the entries of every table, in order.
// It holds no pages, so it restores onto any devices, and at any page size.
//
// After an 8-byte magic come frames:
//
//	| kind: 1 | length: 4 | hash of the header: 8 | payload | hash: 8 |
//
// Each hash is the xxhash of all the stream so far, hashes aside. So a frame that
// is damaged, missing, repeated or from another backup is noticed, and a length is
// never believed unchecked. The first frame holds the format version and the page
// size; a table's frame holds its definition; frames of entries, each a key and a
// value with their lengths, follow it; and an empty last frame proves that nothing was cut off.
package backup

import (
	"encoding/binary"

	"github.com/nandudb/nandu/internal/keys"
)

const (
	magic   = "NanduBak"
	version = 1

	frameStart   = 1
	frameTable   = 2
	frameEntries = 3
	frameEnd     = 4

	headerBytes = 5
	hashBytes   = 8
	// A frame of entries ends once it holds fullBytes.
	fullBytes     = 256 << 10
	maxFrameBytes = fullBytes + keys.MaxKeyBytes + keys.MaxValueBytes + 2*binary.MaxVarintLen64
)

var le = binary.LittleEndian
