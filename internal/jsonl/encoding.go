package jsonl

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\uFEFF"

// asUTF8 returns the text of in as UTF-8. A byte-order mark names the encoding.
// Without one the zero bytes do, since JSON begins with ASCII.
func asUTF8(in *bufio.Reader) (*bufio.Reader, error) {
	head, _ := in.Peek(4) // a failure comes again with the next read
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		return nil, errors.New("the input is compressed with gzip; pipe it through gunzip")
	}
	for _, unitBytes := range []int{4, 2} {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			wide := wideReader{in: in, order: order, unitBytes: unitBytes}
			if len(head) < unitBytes {
				continue
			}
			if first := wide.unit(head); first == '\uFEFF' || first > 0 && first < utf8.RuneSelf {
				return bufio.NewReaderSize(&wide, bufferBytes), nil
			}
		}
	}
	return in, nil
}

// A wideReader turns UTF-16 or UTF-32 into UTF-8, and fails on what is not Unicode.
type wideReader struct {
	in        *bufio.Reader
	order     binary.ByteOrder
	unitBytes int
}

func (w *wideReader) Read(p []byte) (n int, err error) {
	for len(p)-n >= utf8.UTFMax && (n == 0 || w.in.Buffered() > 0) {
		r, err := w.next()
		if err != nil {
			return n, err
		}
		n += utf8.EncodeRune(p[n:], r)
	}
	return n, nil
}

func (w *wideReader) unit(b []byte) rune {
	if w.unitBytes == 2 {
		return rune(w.order.Uint16(b))
	}
	return rune(w.order.Uint32(b))
}

// next consumes nothing when it fails, so that it fails the same way again.
func (w *wideReader) next() (rune, error) {
	b, err := w.in.Peek(w.unitBytes)
	if err == nil && w.unitBytes == 2 && utf16.IsSurrogate(w.unit(b)) {
		b, err = w.in.Peek(4)
	}
	if errors.Is(err, io.EOF) && len(b) > 0 {
		return 0, fmt.Errorf("the UTF-%d text ends in the middle of a character", 8*w.unitBytes)
	} else if err != nil {
		return 0, err
	}
	r := w.unit(b)
	if len(b) > w.unitBytes {
		if pair := utf16.DecodeRune(r, w.unit(b[2:])); pair != utf8.RuneError {
			r = pair
		}
	}
	if !utf8.ValidRune(r) {
		return 0, fmt.Errorf("the UTF-%d text holds %#x, which is not a character", 8*w.unitBytes, uint32(r))
	}
	_, err = w.in.Discard(len(b))
	return r, err
}
