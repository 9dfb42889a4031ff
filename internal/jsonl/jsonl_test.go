package jsonl

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/nandudb/nandu/internal/fault"
)

const testKeyBytes, testValueBytes = 16, 1 << 20

type pair = [2]string

func readAll(in io.Reader) (records []pair, err error) {
	for r := NewReader(in, testKeyBytes, testValueBytes); ; {
		key, value, err := r.Read()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return records, err
		}
		records = append(records, pair{string(key), string(value)})
	}
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func inUTF32(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, r := range text {
		b = order.AppendUint32(b, uint32(r))
	}
	return string(b)
}

func TestWriterUsesBase64OnlyForWhatIsNotUTF8(t *testing.T) {
	var out bytes.Buffer
	w := NewWriter(&out)
	err := errors.Join(w.Write([]byte("<é>"), []byte("\"a\"\n\x1b\u009b\u2028")), w.Write([]byte{0xff}, nil), w.Flush())
	want := `{"key":"<é>","value":"\"a\"\n\u001b\u009b\u2028"}` + "\n" + `{"key_base64":"/w==","value":""}` + "\n"
	if out.String() != want || err != nil {
		t.Fatalf("got %s, %v", &out, err)
	}
}

func TestAnyBytesSurviveWritingAndReading(t *testing.T) {
	someBytes := func(most int) *rapid.Generator[[]byte] {
		text := rapid.Map(rapid.StringN(-1, -1, most), func(s string) []byte { return []byte(s) })
		return rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 0, most), text)
	}
	rapid.Check(t, func(t *rapid.T) {
		key := someBytes(testKeyBytes).Draw(t, "key")
		value := bytes.Repeat(someBytes(100).Draw(t, "value"), rapid.SampledFrom([]int{1, 2, 5000}).Draw(t, "times"))
		var out bytes.Buffer
		w := NewWriter(&out)
		if err := errors.Join(w.Write(key, value), w.Flush()); err != nil {
			t.Fatal(err)
		}
		var peer struct {
			Key, Value  string
			KeyBase64   []byte `json:"key_base64"`
			ValueBase64 []byte `json:"value_base64"`
		}
		want := pair{string(key), string(value)}
		if err := json.Unmarshal(out.Bytes(), &peer); err != nil ||
			want != (pair{peer.Key + string(peer.KeyBase64), peer.Value + string(peer.ValueBase64)}) {
			t.Fatalf("encoding/json reads it as %q, %v", peer, err)
		}
		if got, err := readAll(&out); !slices.Equal(got, []pair{want}) || err != nil {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	const first, second = `{"key":"é","value":"🙂/"}`, `{"key":"b","value_base64":"/wAB/g=="}`
	const plain = first + "\n" + second + "\n"
	want := []pair{{"é", "🙂/"}, {"b", "\xff\x00\x01\xfe"}}
	for name, text := range map[string]string{
		"plain":            plain,
		"no final newline": first + "\n" + second,
		"CRLF":             first + "\r\n" + second + "\r\n",
		"CR":               first + "\r" + second + "\r",
		"blank lines":      "\n \t\r\n" + first + " \n\n\t" + second + "\n\n ",
		"joined files":     byteOrderMark + first + "\n" + byteOrderMark + second,
		"UTF-16LE":         inUTF16(binary.LittleEndian, byteOrderMark+plain),
		"UTF-16BE":         inUTF16(binary.BigEndian, byteOrderMark+plain),
		"UTF-16LE, bare":   inUTF16(binary.LittleEndian, plain),
		"UTF-16BE, bare":   inUTF16(binary.BigEndian, plain),
		"UTF-32LE":         inUTF32(binary.LittleEndian, byteOrderMark+plain),
		"UTF-32BE, bare":   inUTF32(binary.BigEndian, plain),
		"escapes, spaces":  `{ "value" : "\ud83d\uDE42\/" , "Key" : "\u00e9" }` + "\n" + second,
		"loose base64":     first + "\n" + `{"key_base64":"Yg","value_base64":"\/wA\nB/g==\n"}`,
	} {
		for _, in := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			if got, err := readAll(in); !slices.Equal(got, want) || err != nil {
				t.Errorf("%s: got %q, %v", name, got, err)
			}
		}
	}
}

func TestWideTextLongerThanTheBuffer(t *testing.T) {
	value := strings.Repeat("a🙂€", bufferBytes)
	got, err := readAll(strings.NewReader(inUTF16(binary.LittleEndian, `{"key":"","value":"`+value+`"}`)))
	if !slices.Equal(got, []pair{{"", value}}) || err != nil {
		t.Fatalf("got %d records, %v", len(got), err)
	}
}

func TestABadLineIsNamedWithItsCause(t *testing.T) {
	const good = `{"key":"a","value":"b"}` + "\r\n\n"
	for line, want := range map[string]string{
		`key,value`:                                 `found 'k' where an object`,
		`[{"key":"a","value":"b"}]`:                 "JSON array",
		"{\n":                                       "a record takes one line",
		`{}`:                                        `no "key"`,
		`{"key":"a"}`:                               `no "value"`,
		`{"key":"a","val":"b"}`:                     `unknown member "val"`,
		`{"key":"a","key_base64":"YQ=="}`:           "more than one key",
		`{"key":7,"value":"b"}`:                     "the key is not a string",
		`{"key":"a","value":null}`:                  "the value is not a string",
		`{'key':'a'}`:                               "name in double quotes",
		`{"key":"a" "value":"b"}`:                   `',' or '}'`,
		`{"key":"a","value":"b",}`:                  `found '}'`,
		`{"key":"a","value":"b"},`:                  `found ',' where the end of the line`,
		`{"key":"a","value":"b`:                     "ends in the middle of a record",
		`{"key":"a","value":"b` + "\n":              "before its closing quote",
		"{\"key\":\"a\tb\"}":                        `write it as \u0009`,
		"{\"key\":\"caf\xe9\"}":                     "the key is not UTF-8",
		`{"key":"C:\data"}`:                         `before 'd' is not a JSON escape`,
		`{"key":"\u12g4"}`:                          "four hexadecimal digits",
		`{"key":"\ud83d"}`:                          "half of a surrogate pair",
		`{"key":"\ud83d\u0041"}`:                    "half of a surrogate pair",
		`{"key_base64":"YQ==YQ=="}`:                 "not standard base64",
		`{"key_base64":"YWFhY"}`:                    "not standard base64",
		`{"key":"12345678901234567"}`:               "key too large: the limit is 16",
		`{"key_base64":"MTIzNDU2Nzg5MDEyMzQ1Njc="}`: "key too large",
	} {
		got, err := readAll(strings.NewReader(good + line))
		if len(got) != 1 || err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %d records and %v; want line 3 and %q", line, len(got), err, want)
		}
	}
	wide := inUTF16(binary.BigEndian, good+`{"key":"`)
	for text, want := range map[string]string{
		wide + "\xd8\x3d\x00a": "line 3: the UTF-16 text holds 0xd83d",
		wide + "\x00":          "line 3: the UTF-16 text ends in the middle",
		"\x1f\x8b\x08\x00":     "gzip",
	} {
		if _, err := readAll(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAFailedReadIsNeverTakenForTheEnd(t *testing.T) {
	const text = `{"key":"\ud83d\ude42","value_base64":"/w=="}` + "\r\n"
	for n := range len(text) + 1 {
		in := iotest.TimeoutReader(io.MultiReader(strings.NewReader(text[:n]), strings.NewReader(text[n:]+text)))
		if _, err := readAll(in); err == nil {
			t.Errorf("no error for a failure after %d bytes", n)
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestAnEndlessValueIsRefusedInBoundedMemory(t *testing.T) {
	for _, start := range []string{`{"value":"`, `{"value_base64":"`} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readAll(io.MultiReader(strings.NewReader(start), endless('A')))
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, fault.ErrTooLarge) || allocated > 4*testValueBytes {
			t.Errorf("%s: %v after allocating %d bytes", start, err, allocated)
		}
	}
}
