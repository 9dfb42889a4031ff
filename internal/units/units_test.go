package units

import (
	"strings"
	"testing"
)

func TestSizesReadAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "4096": 4096, "4k": 4096, "512MiB": 512 << 20, "1.5G": 3 << 29, "64mb": 64 << 20,
		" 2 TiB ": 2 << 40, "1e3": 1000, "0.1k": 102, "1_024b": 1024,
	} {
		if got, err := ParseBytes(text); got != want || err != nil {
			t.Errorf("ParseBytes(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestCountsReadAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]int64{
		"8e6": 8e6, "8M": 8e6, "8_000_000": 8e6, "8,000,000": 8e6, "1.1k": 1100, "2B": 2e9, "010": 10,
		"9223372036854775807": 1<<63 - 1,
	} {
		if got, err := ParseCount(text); got != want || err != nil {
			t.Errorf("ParseCount(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestBadCountsNameTheirFault(t *testing.T) {
	for text, want := range map[string]string{
		"": "not a number", "many": "not a number", "1,5": "not a number", "1e999": "not a number",
		"-3": "negative", "1.5": "not a whole number", "8MiB": `unit "mib"`, "1e19": "too large",
	} {
		if _, err := ParseCount(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseCount(%q): %v; want an error with %q", text, err, want)
		}
	}
}

func TestFiguresPrintForReading(t *testing.T) {
	for _, c := range [][2]string{
		{Bytes(3 << 29).String(), "1.5 GiB"},
		{Bytes(4096).String(), "4 KiB"},
		{Bytes(120).String(), "120 B"},
		{Count(8e6).String(), "8,000,000"},
		{Number(218403.4), "218,403"},
		{Number(2.6), "2.60"},
		{Number(0.04123), "0.0412"},
		{Number(0), "0"},
		{Micros(48.12), "48.1 µs"},
		{Micros(19000), "19.0 ms"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
