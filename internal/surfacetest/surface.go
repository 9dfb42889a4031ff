package surfacetest

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const recordPath = "testdata/surface.txt"

// A Surface lists names under their owner, such as a command or a JSON object.
// Neither may hold a newline, nor a name a space.
type Surface map[string][]string

// Check fails the test unless s is what has been recorded.
func (s Surface) Check(t *testing.T) {
	t.Helper()
	text, err := os.ReadFile(recordPath)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	}
	recorded := parse(string(text))
	gone, added := recorded.without(s), s.without(recorded)
	switch {
	case len(gone) > 0:
		t.Errorf("scripts may rely on these, which %s records and the code no longer has:\n%v", recordPath, gone)
	case len(added) == 0:
	case os.Getenv("NANDU_RECORD") == "":
		t.Errorf("if these are to be kept for good, record them by running the test with NANDU_RECORD=1:\n%v", added)
	default:
		if err := errors.Join(os.MkdirAll(filepath.Dir(recordPath), 0o777), os.WriteFile(recordPath, []byte(s.String()), 0o666)); err != nil {
			t.Fatal(err)
		}
	}
}

// without returns the names that other lacks.
func (s Surface) without(other Surface) Surface {
	rest := Surface{}
	for owner, names := range s {
		for _, name := range names {
			if !slices.Contains(other[owner], name) {
				rest[owner] = append(rest[owner], name)
			}
		}
	}
	return rest
}

// String gives each owner a line, and its names indented lines below that.
func (s Surface) String() string {
	const lineBytes = 100
	var text strings.Builder
	for _, owner := range slices.Sorted(maps.Keys(s)) {
		text.WriteString(owner)
		used := lineBytes
		for _, name := range slices.Sorted(slices.Values(s[owner])) {
			if used += 1 + len(name); used > lineBytes {
				text.WriteString("\n ")
				used = 2 + len(name)
			}
			text.WriteString(" " + name)
		}
		text.WriteString("\n")
	}
	return text.String()
}

// parse is the inverse of String.
func parse(text string) Surface {
	s, owner := Surface{}, ""
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, " ") {
			s[owner] = append(s[owner], strings.Fields(line)...)
		} else {
			owner = strings.TrimSpace(line)
		}
	}
	return s
}
