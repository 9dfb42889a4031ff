package jsonl

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

const example = `{"key": "...", "value": "..."}`

// A Reader reads records, in memory proportional to the largest value.
//
// It takes files as people save them: UTF-8, UTF-16 or UTF-32, with or without a
// byte-order mark; any line ending; blank lines; no final newline. Whatever it
// would have to guess at is an error that names the line.
type Reader struct {
	in               *bufio.Reader
	begun            bool
	line             int64
	name, key, value field
}

// NewReader returns a Reader that refuses keys and values past the limits.
func NewReader(r io.Reader, maxKeyBytes, maxValueBytes int) *Reader {
	return &Reader{
		in:    bufio.NewReaderSize(&stickyReader{r: r}, bufferBytes),
		line:  1,
		name:  field{what: "member's name", limitBytes: 256},
		key:   field{what: keyName, limitBytes: maxKeyBytes},
		value: field{what: valueName, limitBytes: maxValueBytes},
	}
}

// Line returns the number of the line that the last record came from.
func (r *Reader) Line() int64 { return r.line }

// Read returns the next record, which is valid until the next call, or io.EOF.
// Do not go on after an error.
func (r *Reader) Read() (key, value []byte, err error) {
	if !r.begun {
		if r.in, err = asUTF8(r.in); err != nil {
			return nil, nil, err
		}
		r.begun = true
	}
	if err = r.skipBlankLines(); errors.Is(err, io.EOF) {
		return nil, nil, io.EOF
	} else if err == nil {
		err = r.record()
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("the input ends in the middle of a record")
	}
	if err != nil {
		return nil, nil, fmt.Errorf("line %d: %w", r.line, err)
	}
	return r.key.bytes, r.value.bytes, nil
}

func (r *Reader) skipBlankLines() error {
	for {
		switch c, err := r.peek(); {
		case err != nil:
			return err
		case r.accept("\n") || r.accept("\r\n") || r.accept("\r"):
			r.line++
		case c == '{' || !r.accept(byteOrderMark): // files joined by cat have one each
			return nil
		}
	}
}

func (r *Reader) record() error {
	if r.accept("[") {
		return errors.New("found a JSON array, not one object to a line; jq -c '.[]' converts it")
	}
	if err := r.expect("{", "an object such as "+example); err != nil {
		return err
	}
	r.key.present, r.value.present = false, false
	if _, err := r.peek(); err != nil {
		return err
	}
	for more := !r.accept("}"); more; {
		if err := r.member(); err != nil {
			return err
		}
		if _, err := r.peek(); err != nil {
			return err
		}
		if more = !r.accept("}"); more {
			if err := r.expect(",", "',' or '}'"); err != nil {
				return err
			}
		}
	}
	for _, f := range [...]*field{&r.key, &r.value} {
		if !f.present {
			return fmt.Errorf("the record has no %q or %q", f.what, f.what+base64Suffix)
		}
	}
	if c, err := r.peek(); errors.Is(err, io.EOF) || err == nil && endsLine(c) {
		return nil
	}
	return r.unexpected("the end of the line")
}

func (r *Reader) member() error {
	if err := r.expect(`"`, "a name in double quotes"); err != nil {
		return err
	}
	if err := r.name.read(r.in, false); err != nil {
		return err
	}
	f := &r.key
	name, encoded := strings.CutSuffix(strings.ToLower(string(r.name.bytes)), base64Suffix)
	switch {
	case name == valueName:
		f = &r.value
	case name != keyName:
		return fmt.Errorf("unknown member %q; a record is %s, to which jq -c '{key, value}' cuts it down", r.name.bytes, example)
	}
	if f.present {
		return fmt.Errorf("the record has more than one %s", f.what)
	}
	if err := r.expect(":", "':'"); err != nil {
		return err
	}
	if c, _ := r.peek(); strings.IndexByte("{[-0123456789tfn", c) >= 0 {
		return fmt.Errorf("the %s is not a string; jq -c '.%[1]s |= tostring' makes it one", f.what)
	}
	if err := r.expect(`"`, "a string in double quotes"); err != nil {
		return err
	}
	return f.read(r.in, encoded)
}

func endsLine(c byte) bool { return c == '\n' || c == '\r' }

// peek skips spaces and returns the next byte.
func (r *Reader) peek() (byte, error) {
	for {
		c, err := r.in.ReadByte()
		if err != nil {
			return 0, err
		}
		if c != ' ' && c != '\t' {
			return c, r.in.UnreadByte()
		}
	}
}

// accept consumes token if it comes next.
func (r *Reader) accept(token string) bool { return accept(r.in, token) }

func accept(in *bufio.Reader, token string) bool {
	if next, _ := in.Peek(len(token)); string(next) != token {
		return false
	}
	_, _ = in.Discard(len(token)) // it is buffered
	return true
}

func (r *Reader) expect(token, description string) error {
	if _, err := r.peek(); err != nil || r.accept(token) {
		return err
	}
	return r.unexpected(description)
}

func (r *Reader) unexpected(want string) error {
	found, _, err := r.in.ReadRune()
	if err != nil {
		return err
	}
	if found == '\n' || found == '\r' {
		return fmt.Errorf("the line ends where %s should come; a record takes one line, as jq -c writes it", want)
	}
	return fmt.Errorf("found %q where %s should come", found, want)
}

// A stickyReader repeats its first error, which bufio reports only once. Looking
// ahead then cannot swallow a failure, nor ask a terminal for a second end of file.
type stickyReader struct {
	r   io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}
