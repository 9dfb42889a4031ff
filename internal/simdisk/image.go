package simdisk

import (
	"bytes"
	"maps"
)

const (
	blockBytes = 4096
	// headBytes are all that is kept of a page with a header and then only zeros,
	// so that a test can afford gigabytes of those.
	headBytes = 64
)

var zeroBlock [blockBytes]byte

// An image is a sparse array of bytes. Its blocks are replaced and never changed,
// so images share them freely.
type image struct {
	blocks map[int64][]byte // by index; what is absent from one, or of it, is zeros
	size   int64
}

func newImage() image { return image{blocks: map[int64][]byte{}} }

func (im *image) clone() image { return image{maps.Clone(im.blocks), im.size} }

// read fills as much of p as lies within the image.
func (im *image) read(p []byte, offset int64) int {
	p = p[:max(0, min(int64(len(p)), im.size-offset))]
	for done := 0; done < len(p); {
		at := offset + int64(done)
		b, start := im.blocks[at/blockBytes], int(at%blockBytes)
		part := p[done:min(len(p), done+blockBytes-start)]
		clear(part[copy(part, b[min(start, len(b)):]):])
		done += len(part)
	}
	return len(p)
}

// write stores as much of data as lies within the image. It keeps data, which must not change.
func (im *image) write(data []byte, offset int64) {
	for data = data[:max(0, min(int64(len(data)), im.size-offset))]; len(data) > 0; {
		index, start := offset/blockBytes, int(offset%blockBytes)
		n := min(len(data), blockBytes-start)
		b := data[:n]
		if n < blockBytes {
			b = make([]byte, blockBytes)
			copy(b, im.blocks[index])
			copy(b[start:], data)
		}
		switch {
		case bytes.Equal(b, zeroBlock[:]):
			delete(im.blocks, index)
		case bytes.Equal(b[headBytes:], zeroBlock[headBytes:]):
			im.blocks[index] = bytes.Clone(b[:headBytes])
		default:
			im.blocks[index] = b
		}
		data, offset = data[n:], offset+int64(n)
	}
}

func (im *image) resize(size int64) {
	if size < im.size {
		im.write(zeroBlock[size%blockBytes:], size)
		maps.DeleteFunc(im.blocks, func(index int64, _ []byte) bool { return index*blockBytes >= size })
	}
	im.size = size
}
