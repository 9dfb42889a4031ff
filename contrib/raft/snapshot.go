package nanduraft

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"math"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/nandudb/nandu/engine"
)

// A snapshot is a stream, with big-endian numbers:
//
//	snapshotMagic | applied index (8)
//	key bytes (4) | value bytes (4) | key | value      for each record, in key order
//	endOfRecords (4) | CRC-32C of all before it (4)
const (
	snapshotMagic = "nandu-raft-1"
	endOfRecords  = math.MaxUint32
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Raft hands a snapshot from one goroutine to another, but never shares it.
type snapshot struct {
	tx      *engine.Tx
	state   *engine.Table
	applied uint64
}

func (s *snapshot) Persist(sink raft.SnapshotSink) error {
	if err := s.write(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (s *snapshot) Release() { s.tx.Rollback() }

func (s *snapshot) write(w io.Writer) error {
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 256<<10) // its first error sticks
	number := func(n uint32) { _, _ = out.Write(binary.BigEndian.AppendUint32(out.AvailableBuffer(), n)) }
	_, _ = out.Write(append([]byte(snapshotMagic), bigEndian(s.applied)...))
	for key, value := range s.tx.Scan(s.state, engine.Range{}) {
		number(uint32(len(key)))
		number(uint32(len(value)))
		_, _ = out.Write(key)
		if _, err := out.Write(value); err != nil {
			return err
		}
	}
	number(endOfRecords)
	if err := errors.Join(s.tx.Err(), out.Flush()); err != nil {
		return err
	}
	number(sum.Sum32())
	return out.Flush()
}

// loadSnapshot fills an empty table. After an error, the table is of no use.
func loadSnapshot(state *engine.Table, image io.Reader) (applied uint64, err error) {
	r := snapshotReader{in: bufio.NewReaderSize(image, 256<<10), sum: crc32.New(castagnoli)}
	if magic := r.take(len(snapshotMagic)); r.err == nil && string(magic) != snapshotMagic {
		return 0, errors.New("it is not a snapshot of this state machine")
	}
	applied = binary.BigEndian.Uint64(r.take(8))
	err = state.Load(context.Background(), r.records)
	return applied, errors.Join(r.err, err)
}

type snapshotReader struct {
	in  io.Reader
	sum hash.Hash32
	buf []byte
	err error
}

// take returns the next n bytes, valid until the next call. After an error they mean nothing.
func (r *snapshotReader) take(n int) []byte {
	r.buf = slices.Grow(r.buf[:0], n)[:n]
	if r.err == nil {
		if _, err := io.ReadFull(r.in, r.buf); err != nil {
			r.err = fmt.Errorf("the snapshot is cut off: %w", err)
		}
		r.sum.Write(r.buf)
	}
	return r.buf
}

func (r *snapshotReader) number() uint32 { return binary.BigEndian.Uint32(r.take(4)) }

func (r *snapshotReader) records(yield func(key, value []byte) bool) {
	for keyBytes := r.number(); r.err == nil && keyBytes != endOfRecords; keyBytes = r.number() {
		valueBytes := r.number()
		if r.err == nil && (keyBytes > maxKeyBytes || valueBytes > MaxCommandBytes) {
			r.err = errors.New("the snapshot is damaged: a record has an impossible size")
		}
		if r.err != nil {
			return
		}
		record := r.take(int(keyBytes + valueBytes))
		if r.err != nil || !yield(record[:keyBytes], record[keyBytes:]) {
			return
		}
	}
	if want := r.sum.Sum32(); r.number() != want && r.err == nil {
		r.err = errors.New("the snapshot is damaged: its checksum does not match")
	}
}
