package wal

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/iochannel"
)

// A block, little-endian:
//
//	0        8            16         24        32       36
//	| xxhash | generation | position | durable | length | part of the stream | zeros to a multiple of 4 KiB |
//
// The length is that of the header and the stream's part, and the hash covers as
// much. "durable" is the position before which every block had landed when this
// one was written: proof, at recovery, that a bad block there is no torn write.
// In the stream, each record follows its length, in four bytes.
const (
	offsetGeneration = 8
	offsetPosition   = 16
	offsetDurable    = 24
	offsetLength     = 32
	headerBytes      = 36

	recordLengthBytes = 4
	blockAlignment    = iochannel.Alignment
	maxBlockBytes     = 256 << 10
)

var le = binary.LittleEndian

type header struct {
	generation        uint64
	position, durable int64
	length            int
}

func padded(length int) int { return (length + blockAlignment - 1) &^ (blockAlignment - 1) }

// seal completes a block whose part of the stream is in place, and returns the bytes to write.
func (h header) seal(memory []byte) []byte {
	le.PutUint64(memory[offsetGeneration:], h.generation)
	le.PutUint64(memory[offsetPosition:], uint64(h.position))
	le.PutUint64(memory[offsetDurable:], uint64(h.durable))
	le.PutUint32(memory[offsetLength:], uint32(h.length))
	le.PutUint64(memory, xxhash.Sum64(memory[offsetGeneration:h.length]))
	clear(memory[h.length:padded(h.length)])
	return memory[:padded(h.length)]
}

// parse returns the header of the block at the start of b, if a sound one of a generation is there.
func parse(b []byte, generation uint64) (header, bool) {
	h := header{
		generation: le.Uint64(b[offsetGeneration:]),
		position:   int64(le.Uint64(b[offsetPosition:])),
		durable:    int64(le.Uint64(b[offsetDurable:])),
		length:     int(le.Uint32(b[offsetLength:])),
	}
	return h, h.generation == generation && h.length >= headerBytes && h.length <= min(len(b), maxBlockBytes) &&
		le.Uint64(b) == xxhash.Sum64(b[offsetGeneration:h.length])
}
