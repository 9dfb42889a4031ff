package jsonl

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/nandudb/nandu/internal/fuzzing"
)

// Whatever is read must be the same however it arrives, must survive being
// written, and must be what encoding/json makes of it, where that takes it too.
func FuzzReader(f *testing.F) {
	for _, seed := range []string{
		`{"key":"a\n\u00e9\ud83d\ude00","value":""}` + "\r\n\n" + `{ "Value_base64": "/w==", "key_base64": "AAEC\nAw" }`,
		`{"key":"k","value_base64":"aGVsbG8="}`, byteOrderMark + `{"key":"k","value":"v"}`,
		strings.Join(strings.Split(`{"key":"k","value":"v"}`, ""), "\x00") + "\x00", "\x00\x00\xfe\xff\x00\x00\x00{", `[{"key":1}]`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		fuzzing.BoundMemory(t, 4<<20+256*uint64(len(input)))
		written, first, whole := rewrite(t, bytes.NewReader(input))
		if again, _, ok := rewrite(t, iotest.OneByteReader(bytes.NewReader(input))); ok != whole || again != written {
			t.Errorf("at once it reads as %q, %v, and byte by byte as %q, %v", written, whole, again, ok)
		}
		if again, _, ok := rewrite(t, strings.NewReader(written)); !ok || again != written {
			t.Errorf("%q reads back as %q", written, again)
		}
		var want struct {
			Value   *string
			Encoded string `json:"value_base64"`
		}
		if !whole || written == "" || json.Unmarshal(input, &want) != nil {
			return
		}
		if want.Value != nil && *want.Value != first {
			t.Errorf("the value is %q, want %q", first, *want.Value)
		}
		if decoded, err := base64.StdEncoding.DecodeString(want.Encoded); want.Value == nil && err == nil && string(decoded) != first {
			t.Errorf("the value is %q, want %q", first, decoded)
		}
	})
}

// rewrite returns the records of some input as a Writer has them, the first value, and whether all was read.
func rewrite(t *testing.T, input io.Reader) (written, first string, whole bool) {
	var out strings.Builder
	r, w := NewReader(input, 64, 1<<28), NewWriter(&out)
	for n := 0; ; n++ {
		key, value, err := r.Read()
		if err != nil {
			if err := w.Flush(); err != nil {
				t.Fatal(err)
			}
			return out.String(), first, errors.Is(err, io.EOF)
		}
		if n == 0 {
			first = string(value)
		}
		_ = w.Write(key, value) // Flush reports it
	}
}
