package escape

import (
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The bytes that have a letter, and their letters.
const named, letters = "\\\t\n\r", `\tnr`

// String returns the text for b.
func String(b []byte) string {
	var text strings.Builder
	_ = Write(&text, b) // a Builder never fails
	return text.String()
}

// Write writes the text for b in small pieces, so w should be buffered.
func Write(w io.Writer, b []byte) error {
	for len(b) > 0 {
		plain := printablePrefix(b)
		_, err := w.Write(b[:plain])
		if b = b[plain:]; err != nil || len(b) == 0 {
			return err
		}
		if i := strings.IndexByte(named, b[0]); i >= 0 {
			_, err = fmt.Fprintf(w, `\%c`, letters[i])
		} else {
			_, err = fmt.Fprintf(w, `\x%02x`, b[0])
		}
		if b = b[1:]; err != nil {
			return err
		}
	}
	return nil
}

func printablePrefix(b []byte) (n int) {
	for n < len(b) {
		r, size := utf8.DecodeRune(b[n:])
		if r == '\\' || r == utf8.RuneError || !unicode.IsPrint(r) {
			break
		}
		n += size
	}
	return n
}

// Parse returns the bytes that text stands for.
func Parse(text string) ([]byte, error) {
	var b []byte
	for {
		plain, rest, found := strings.Cut(text, `\`)
		if b = append(b, plain...); !found {
			return b, nil
		}
		if rest != "" && strings.Contains(letters, rest[:1]) {
			b, text = append(b, named[strings.Index(letters, rest[:1])]), rest[1:]
			continue
		}
		code := rest[:min(3, len(rest))]
		value, err := hex.DecodeString(strings.TrimPrefix(code, "x"))
		if err != nil || len(code) < 3 {
			return nil, fmt.Errorf(`\%s is not an escape; they are \\, \t, \n, \r and \xNN`, code)
		}
		b, text = append(b, value...), rest[3:]
	}
}
