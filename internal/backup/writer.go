package backup

import (
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/wire"
)

// A Writer writes a backup. Its first error sticks.
type Writer struct {
	out     io.Writer
	digest  *xxhash.Digest
	entries []byte
	err     error
}

// NewWriter starts a backup of a database with some page size.
func NewWriter(out io.Writer, pageBytes int) *Writer {
	w := &Writer{out: out, digest: xxhash.New()}
	w.hashed([]byte(magic))
	w.frame(frameStart, wire.AppendUint(wire.AppendUint(nil, version), uint64(pageBytes)), nil)
	return w
}

// Table starts a table, given its encoded definition.
func (w *Writer) Table(definition []byte) error {
	w.flush(nil)
	w.frame(frameTable, definition, nil)
	return w.err
}

// Add appends an entry to the table.
func (w *Writer) Add(key, value []byte) error {
	w.entries = wire.AppendUint(wire.AppendBytes(w.entries, key), uint64(len(value)))
	if len(w.entries)+len(value) >= fullBytes {
		w.flush(value)
	} else {
		w.entries = append(w.entries, value...)
	}
	return w.err
}

// Close ends the backup.
func (w *Writer) Close() error {
	w.flush(nil)
	w.frame(frameEnd, nil, nil)
	return w.err
}

func (w *Writer) flush(lastValue []byte) {
	if len(w.entries) > 0 {
		w.frame(frameEntries, w.entries, lastValue)
		w.entries = w.entries[:0]
	}
}

// frame writes a payload that is given in two parts.
func (w *Writer) frame(kind byte, payload, more []byte) {
	w.hashed(le.AppendUint32([]byte{kind}, uint32(len(payload)+len(more))))
	w.write(le.AppendUint64(nil, w.digest.Sum64()))
	w.hashed(payload)
	w.hashed(more)
	w.write(le.AppendUint64(nil, w.digest.Sum64()))
}

func (w *Writer) hashed(b []byte) {
	_, _ = w.digest.Write(b) // it cannot fail
	w.write(b)
}

func (w *Writer) write(b []byte) {
	if w.err != nil || len(b) == 0 {
		return
	}
	n, err := w.out.Write(b)
	if err == nil && n < len(b) {
		err = io.ErrShortWrite
	}
	if err != nil {
		w.err = fmt.Errorf("write the backup: %w", err)
	}
}
