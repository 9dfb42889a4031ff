package escape

import (
	"bytes"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestTextStaysReadableAndTheRestIsEscaped(t *testing.T) {
	for raw, want := range map[string]string{
		"src/café 🙂.go":     "src/café 🙂.go",
		"a\\b\t\n\r":        `a\\b\t\n\r`,
		"\x00\x1b[2J\x7f":   `\x00\x1b[2J\x7f`,
		"\xff\u009b\u202ez": `\xff\xc2\x9b\xe2\x80\xaez`,
	} {
		if got := String([]byte(raw)); got != want {
			t.Errorf("%q shows as %s, want %s", raw, got, want)
		}
	}
}

func TestWhatIsShownIsPrintableAndParsesBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		raw := append(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"), rapid.String().Draw(t, "text")...)
		text := String(raw)
		if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			t.Fatalf("%q is not safe", text)
		}
		if got, err := Parse(text); !bytes.Equal(got, raw) || err != nil {
			t.Fatalf("%s parses as %q, %v", text, got, err)
		}
	})
}

func TestParseRefusesBrokenEscapes(t *testing.T) {
	for _, text := range []string{`\`, `a\q`, `\x`, `\x4`, `\xzz`, `\41`, `\414`} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%s parses as %q", text, got)
		}
	}
}
