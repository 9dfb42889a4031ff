package backup

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/wire"
)

// A Reader reads a backup, and shows nothing that it has not verified. It reads
// no further than the backup's end. Its first error sticks.
type Reader struct {
	// PageBytes is the page size of the database that was backed up.
	PageBytes int

	in      io.Reader
	digest  *xxhash.Digest
	offset  int64
	kind    byte // of the frame in payload
	payload []byte
	err     error
}

// NewReader reads the start of a backup.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: in, digest: xxhash.New()}
	var start [len(magic)]byte
	if r.hashed(start[:]); string(start[:]) != magic && (r.err == nil || errors.Is(r.err, fault.ErrCorrupt)) {
		return nil, &fault.Corruption{Device: "the backup", Reason: "it does not start as a Nandu backup does"}
	}
	r.next()
	fields := wire.NewReader(r.payload)
	v := fields.Uint()
	if r.err == nil && v > version {
		return nil, fmt.Errorf("the backup has format version %d, newer than this release of Nandu reads (%d): upgrade", v, version)
	}
	if r.PageBytes = fields.UintUpTo(math.MaxInt32); r.kind != frameStart || v != version || !fields.Finished() {
		r.fail("its first frame is malformed")
	}
	r.next()
	return r, r.err
}

// Err returns what went wrong, if anything has.
func (r *Reader) Err() error { return r.err }

// NextTable returns the definition of the next table, or false at the end of the
// backup or on an error. The entries of the table before must have been read.
func (r *Reader) NextTable() ([]byte, bool) {
	if r.kind != frameTable && (r.kind != frameEnd || len(r.payload) > 0) {
		r.fail("a frame is out of place, or of a kind that this release does not know")
	}
	if r.err != nil || r.kind == frameEnd {
		return nil, false
	}
	definition := slices.Clone(r.payload)
	r.next()
	return definition, r.err == nil
}

// Entries yields the entries of the current table. It is for a single use: check Err afterwards.
func (r *Reader) Entries(yield func(key, value []byte) bool) {
	for ; r.err == nil && r.kind == frameEntries; r.next() {
		for fields := wire.NewReader(r.payload); fields.Len() > 0; {
			key, value := fields.Bytes(keys.MaxKeyBytes), fields.Bytes(keys.MaxValueBytes)
			if !fields.OK() {
				r.fail("an entry is malformed")
			}
			if r.err != nil || !yield(key, value) {
				return
			}
		}
	}
}

func (r *Reader) next() {
	var header [headerBytes]byte
	r.hashed(header[:])
	r.checkHash()
	length := int(le.Uint32(header[1:]))
	if r.kind, r.payload = header[0], r.payload[:0]; length > maxFrameBytes {
		r.fail("a frame is too long")
	}
	// The buffer grows only as bytes arrive.
	for r.err == nil && len(r.payload) < length {
		n := min(length-len(r.payload), max(2*fullBytes, len(r.payload)))
		r.payload = slices.Grow(r.payload, n)[:len(r.payload)+n]
		r.hashed(r.payload[len(r.payload)-n:])
	}
	r.checkHash()
}

func (r *Reader) checkHash() {
	var hash [hashBytes]byte
	if r.read(hash[:]); le.Uint64(hash[:]) != r.digest.Sum64() {
		r.fail("a frame that ends here fails its checksum")
	}
}

func (r *Reader) hashed(b []byte) {
	r.read(b)
	_, _ = r.digest.Write(b) // it cannot fail
}

func (r *Reader) read(b []byte) {
	if r.err != nil {
		return
	}
	n, err := io.ReadFull(r.in, b)
	if r.offset += int64(n); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		r.fail("it is cut off here")
	} else if err != nil {
		r.err = fmt.Errorf("read the backup: %w", err)
	}
}

func (r *Reader) fail(reason string) {
	if r.err == nil {
		r.err = &fault.Corruption{Device: "the backup", Offset: r.offset, Reason: reason}
	}
}
