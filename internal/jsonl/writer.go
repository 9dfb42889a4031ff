package jsonl

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"
)

// A Writer writes records. It needs no memory beyond its buffer.
type Writer struct {
	out *bufio.Writer // its first error sticks, so only the last write is checked
}

// NewWriter returns a Writer to w. Call Flush at the end.
func NewWriter(w io.Writer) *Writer { return &Writer{bufio.NewWriterSize(w, bufferBytes)} }

// Write writes one record as a line.
func (w *Writer) Write(key, value []byte) error {
	w.put("{")
	w.member(keyName, key)
	w.put(",")
	w.member(valueName, value)
	_, err := w.out.WriteString("}\n")
	return err
}

// WriteKey writes a line that has a key alone. It is for listings: a Reader refuses it.
func (w *Writer) WriteKey(key []byte) error {
	w.put("{")
	w.member(keyName, key)
	_, err := w.out.WriteString("}\n")
	return err
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) put(s string) { _, _ = w.out.WriteString(s) }

func (w *Writer) member(name string, b []byte) {
	w.put(`"`)
	w.put(name)
	if utf8.Valid(b) {
		w.put(`":"`)
		w.text(b)
	} else {
		w.put(base64Suffix + `":"`)
		w.base64(b)
	}
	w.put(`"`)
}

func (w *Writer) base64(b []byte) {
	const pieceBytes = 3 << 10 // whole groups of three, so only the last piece is padded
	for ; len(b) > 0; b = b[min(len(b), pieceBytes):] {
		_, _ = w.out.Write(base64.StdEncoding.AppendEncode(w.out.AvailableBuffer(), b[:min(len(b), pieceBytes)]))
	}
}

var shortEscapes = map[rune]string{'"': `\"`, '\\': `\\`, '\n': `\n`, '\r': `\r`, '\t': `\t`}

// text escapes more than JSON asks: all that a terminal might obey, or an editor
// take for the end of a line.
func (w *Writer) text(b []byte) {
	written := 0
	for at := 0; at < len(b); {
		r, size := utf8.DecodeRune(b[at:])
		if at += size; r != '"' && r != '\\' && !unicode.IsControl(r) && r != '\u2028' && r != '\u2029' {
			continue
		}
		_, _ = w.out.Write(b[written : at-size])
		written = at
		if escape, ok := shortEscapes[r]; ok {
			w.put(escape)
		} else {
			fmt.Fprintf(w.out, `\u%04x`, r)
		}
	}
	_, _ = w.out.Write(b[written:])
}
