package device

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestASavedProfileLoadsUnchangedAlsoAsWindowsWritesIt(t *testing.T) {
	reads, writes := ssd()
	want, path := fitted(t, measure(reads, writes, 0.03, 1)), filepath.Join(t.TempDir(), "profile.json")
	if err := want.Save(path); err != nil {
		t.Fatal(err)
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	text, _ := os.ReadFile(path)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(string(text))
	for _, variant := range []string{"\uFEFF" + string(text), wide} {
		if got, err := read(strings.NewReader(variant)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("starting with %q: %v", variant[:4], err)
		}
	}
}

func TestMalformedProfilesAreRefusedByName(t *testing.T) {
	reads, writes := ssd()
	good, _ := json.Marshal(fitted(t, measure(reads, writes, 0.03, 1)))
	spoilt := func(spoil func(*Models)) string {
		p, _ := read(strings.NewReader(string(good)))
		spoil(&p.Models)
		text, _ := json.Marshal(p)
		return string(text)
	}
	path := filepath.Join(t.TempDir(), "mine.json")
	for want, text := range map[string]string{
		"is empty":                              "\n",
		"line 2 is not JSON":                    "{\n,}",
		"unexpected end":                        string(good[:len(good)/2]),
		"after top-level value":                 string(good) + "{}",
		"JSON array, not an object":             "[]",
		"has no version":                        `{"rows": []}`,
		"its version is 2":                      `{"version": 2, "models": 7}`,
		`unknown field "modles"`:                `{"version": 1, "modles": {}}`,
		"models.dam.read.page_us must be given": `{"version": 1}`,
		"page_us cannot be a JSON string":       `{"version": 1, "models": {"dam": {"read": {"page_us": "fast"}}}}`,
		"over 1 MiB":                            strings.Repeat(" ", 2<<20),

		"models.affine.write.setup_us":                    spoilt(func(m *Models) { m.Affine.Write.SetupMicros = -1 }),
		"models.pdam.read.parallelism":                    spoilt(func(m *Models) { m.PDAM.Read.Parallelism = 0.5 }),
		"models.mqssd.read.page_us.denominator[1]":        spoilt(func(m *Models) { m.MQSSD.Read.Page.Denominator[1] = -1 }),
		"models.mqssd.write.setup_us.numerator must":      spoilt(func(m *Models) { m.MQSSD.Write.Setup.Numerator = nil }),
		"models.mqssd.write.page_us must":                 spoilt(func(m *Models) { m.MQSSD.Write.Page.Numerator[3] = 1e300 }),
		"models.mqssd.write.by_concurrency must":          spoilt(func(m *Models) { m.MQSSD.Write.Steps = nil }),
		"models.mqssd.read.by_concurrency[1].concurrency": spoilt(func(m *Models) { m.MQSSD.Read.Steps[1].Concurrency = 1 }),
	} {
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "mine.json") {
			t.Errorf("got %v, want an error with the file's name and %q", err, want)
		}
	}
}
