package jsonl

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/units"
)

// A field decodes one JSON string at a time, piece by piece as it arrives.
type field struct {
	what       string
	limitBytes int
	present    bool
	bytes      []byte

	encoded bool   // the string is base64
	pending []byte // base64 text not yet decoded
}

// read takes a string from after its opening quote through its closing one.
func (f *field) read(in *bufio.Reader, encoded bool) error {
	f.present, f.encoded, f.bytes, f.pending = true, encoded, f.bytes[:0], f.pending[:0]
	for {
		if _, err := in.Peek(1); err != nil {
			return err
		}
		window, _ := in.Peek(in.Buffered())
		plain := 0
		for plain < len(window) && window[plain] >= ' ' && window[plain] != '"' && window[plain] != '\\' {
			plain++
		}
		if err := f.add(window[:plain]); err != nil {
			return err
		}
		if _, _ = in.Discard(plain); plain == len(window) {
			continue
		}
		switch c, _ := in.ReadByte(); {
		case c == '"':
			return f.finish()
		case endsLine(c):
			return fmt.Errorf("the line ends inside the %s, before its closing quote", f.what)
		case c != '\\':
			return fmt.Errorf(`the %s holds a raw control character; write it as \u%04x`, f.what, c)
		}
		r, err := readEscape(in)
		if err != nil {
			return err
		}
		if encoded && (r == '\n' || r == '\r') { // base64(1) wraps its lines
			continue
		}
		var character [utf8.UTFMax]byte
		if err := f.add(utf8.AppendRune(character[:0], r)); err != nil {
			return err
		}
	}
}

func (f *field) add(piece []byte) error {
	if !f.encoded {
		room, err := f.extend(len(piece))
		copy(room, piece)
		return err
	}
	// The last group of four may be padded, so it waits for the end.
	f.pending = append(f.pending, piece...)
	ready := max(len(f.pending)-1, 0) &^ 3
	err := f.decode(f.pending[:ready])
	f.pending = slices.Delete(f.pending, 0, ready)
	return err
}

func (f *field) finish() error {
	if f.encoded {
		return f.decode(bytes.TrimRight(f.pending, "="))
	}
	if !utf8.Valid(f.bytes) {
		return fmt.Errorf("the %s is not UTF-8; convert the file (iconv -f CODEPAGE -t UTF-8), or give binary data in base64", f.what)
	}
	return nil
}

func (f *field) decode(text []byte) error {
	room, err := f.extend(base64.RawStdEncoding.DecodedLen(len(text)))
	if err != nil {
		return err
	}
	if _, err := base64.RawStdEncoding.Decode(room, text); err != nil {
		return fmt.Errorf("%s%s is not standard base64", f.what, base64Suffix)
	}
	return nil
}

// extend lengthens the field by n bytes and returns them. Capacity doubles, which
// leaves less garbage behind a huge value than append would.
func (f *field) extend(n int) ([]byte, error) {
	from, to := len(f.bytes), len(f.bytes)+n
	if to > f.limitBytes {
		return nil, fmt.Errorf("%s %w: the limit is %v", f.what, fault.ErrTooLarge, units.Bytes(f.limitBytes))
	}
	if to > cap(f.bytes) {
		f.bytes = append(make([]byte, 0, min(2*to, f.limitBytes)), f.bytes...)
	}
	f.bytes = f.bytes[:to]
	return f.bytes[from:], nil
}

// readEscape reads what follows a backslash.
func readEscape(in *bufio.Reader) (rune, error) {
	c, _, err := in.ReadRune()
	if err != nil {
		return 0, err
	}
	if i := strings.IndexRune(`"\/bfnrt`, c); i >= 0 {
		return rune("\"\\/\b\f\n\r\t"[i]), nil
	}
	if c != 'u' {
		return 0, fmt.Errorf(`a backslash before %q is not a JSON escape; write a backslash as \\`, c)
	}
	r, err := readHex(in)
	if err != nil || !utf16.IsSurrogate(r) {
		return r, err
	}
	if accept(in, `\u`) {
		low, err := readHex(in)
		if pair := utf16.DecodeRune(r, low); err != nil || pair != utf8.RuneError {
			return pair, err
		}
	}
	return 0, fmt.Errorf(`\u%04x is half of a surrogate pair; give binary data in base64`, r)
}

func readHex(in *bufio.Reader) (rune, error) {
	digits, err := in.Peek(4)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(string(digits), 16, 16)
	if err != nil {
		return 0, fmt.Errorf(`\u needs four hexadecimal digits, not %q`, digits)
	}
	_, err = in.Discard(4)
	return rune(n), err
}
