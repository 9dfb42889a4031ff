package ycsb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

// maxFileBytes is hundreds of times the largest of YCSB's own files.
const maxFileBytes = 1 << 20

// A property is one setting of a file in the format of Java's Properties.
type property struct {
	name, value string
	line        int
}

var (
	lineEnd = regexp.MustCompile(`\r\n|\r|\n`)
	// A name ends at the first =, : or space that is not escaped.
	assignment = regexp.MustCompile(`^((?:\\.|[^=:\s\pZ\\])*)[\s\pZ]*[=:]?[\s\pZ]*(.*)$`)
	escaped    = regexp.MustCompile(`\\(u[0-9a-fA-F]{4}|.)`)
)

// readProperties returns a file's properties in order.
func readProperties(r io.Reader) (properties []property, err error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	text := decode(raw)
	if len(raw) > maxFileBytes || strings.ContainsRune(text, 0) {
		return nil, errors.New("it is not a text file of properties")
	}
	lines := lineEnd.Split(text, -1)
	for i := 0; i < len(lines); i++ {
		first, line := i+1, trim(lines[i])
		if line == "" || line[0] == '#' || line[0] == '!' {
			continue
		}
		for continues(line) {
			if line = line[:len(line)-1]; i+1 < len(lines) {
				i++
				line += trim(lines[i])
			}
		}
		parts := assignment.FindStringSubmatch(line)
		properties = append(properties, property{unescape(parts[1]), unescape(parts[2]), first})
	}
	return properties, nil
}

// trim also drops byte-order marks, and the end-of-file mark of DOS.
func trim(line string) string {
	return strings.TrimFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == 0x1a })
}

func continues(line string) bool { return (len(line)-len(strings.TrimRight(line, `\`)))%2 == 1 }

func unescape(text string) string {
	return escaped.ReplaceAllStringFunc(text, func(escape string) string {
		if code, err := strconv.ParseUint(escape[2:], 16, 16); err == nil {
			return string(rune(code))
		}
		return escape[1:]
	})
}

// decode reads UTF-16, which a byte-order mark or a zero byte gives away. Names and
// values are ASCII, so other encodings differ only in comments.
func decode(raw []byte) string {
	var order binary.ByteOrder
	switch {
	case len(raw) < 2:
		return string(raw)
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe}) || raw[1] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(raw, []byte{0xfe, 0xff}) || raw[0] == 0:
		order = binary.BigEndian
	default:
		return string(raw)
	}
	units := make([]uint16, len(raw)/2)
	for i := range units {
		units[i] = order.Uint16(raw[2*i:])
	}
	return string(utf16.Decode(units))
}

func (p property) refuse(why error) error {
	return fmt.Errorf("line %d: %s=%s: %w", p.line, p.name, p.value, why)
}
