package ycsb

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const sample = `recordcount=2000
# A comment does not go on \
operationcount=1000
! Nor does this kind.
workload=site.ycsb.workloads.CoreWorkload
  readproportion : 0.25
updateproportion 0
scan\u0070roportion = 0.\
    75
requestdistribution=Zipfian
fieldcount=4
maxscanlength=7
maxscanlength=9
maxexecutiontime=60`

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := defaults("file")
	want.Records, want.ValueBytes, want.Distribution, want.MaxScan = 2000, 400, Zipfian, 9
	want.Mix = [kinds]float64{Read: 0.25, Scan: 0.75}
	wide := func(order binary.ByteOrder, text string) string {
		raw, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
		return string(raw)
	}
	for form, text := range map[string]string{
		"plain":           sample,
		"Windows":         "\uFEFF" + strings.ReplaceAll(sample, "\n", "\r\n"),
		"trailing spaces": strings.ReplaceAll(sample, "0\n", "0 \t\n"),
		"UTF-16LE":        wide(binary.LittleEndian, "\uFEFF"+sample),
		"UTF-16BE":        wide(binary.BigEndian, sample),
		"Latin-1":         "# caf\xe9\n" + sample,
	} {
		f, err := ReadFile("file", strings.NewReader(text))
		if err != nil || f.Workload != want || f.Duration != time.Minute || !slices.Equal(f.Ignored, []string{"operationcount"}) {
			t.Errorf("%s: %#v, %v", form, f, err)
		}
	}
}

func TestABadFileIsRefusedByLineAndName(t *testing.T) {
	for text, want := range map[string]string{
		"\nreadproportion=0,5":            "line 2: readproportion=0,5",
		"readproportion=NaN":              "must be a number",
		"readproportion=0.5 # half":       "must be a number",
		"recordcount=1.000":               "without a point",
		"hotspotopnfraction=2":            "at most 1",
		"requestdistribution=exponential": "choose from: uniform, zipfian",
		"fieldlengthdistribution=zipfian": "choose from: constant",
		"workload=TimeSeriesWorkload":     "only the core workload",
		"Dear Ada":                        "none of YCSB's properties",
		"":                                "none of YCSB's properties",
		"\x7fELF\x00\x00":                 "not a text file",
	} {
		if _, err := ReadFile("file", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
