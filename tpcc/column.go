package tpcc

import (
	"bytes"
	"encoding/binary"
)

// A row is a byte slice with each column at a fixed offset, so it is read and
// changed in place. A column is a constant: its type gives the encoding, and its
// value the offset. Numbers are little-endian.
type (
	uint8At  int
	uint16At int
	uint32At int
	int64At  int
)

func (at uint8At) get(row []byte) int   { return int(row[at]) }
func (at uint16At) get(row []byte) int  { return int(binary.LittleEndian.Uint16(row[at:])) }
func (at uint32At) get(row []byte) int  { return int(binary.LittleEndian.Uint32(row[at:])) }
func (at int64At) get(row []byte) int64 { return int64(binary.LittleEndian.Uint64(row[at:])) }

func (at uint8At) set(row []byte, v int)   { row[at] = byte(v) }
func (at uint16At) set(row []byte, v int)  { binary.LittleEndian.PutUint16(row[at:], uint16(v)) }
func (at uint32At) set(row []byte, v int)  { binary.LittleEndian.PutUint32(row[at:], uint32(v)) }
func (at int64At) set(row []byte, v int64) { binary.LittleEndian.PutUint64(row[at:], uint64(v)) }

func (at uint32At) add(row []byte, v int)  { at.set(row, at.get(row)+v) }
func (at int64At) add(row []byte, v int64) { at.set(row, at.get(row)+v) }

// A text column is padded to its width with zero bytes.
type text struct{ offset, width int }

// field returns the column with its padding.
func (t text) field(row []byte) []byte { return row[t.offset : t.offset+t.width] }

func (t text) get(row []byte) []byte {
	field := t.field(row)
	if n := bytes.IndexByte(field, 0); n >= 0 {
		return field[:n]
	}
	return field
}

func (t text) set(row, v []byte) {
	field := t.field(row)
	clear(field[copy(field, v):])
}
