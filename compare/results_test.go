package main

import (
	"strings"
	"testing"
)

func entryOf(engine string, values ...float64) entry {
	e := entry{Engine: engine}
	for _, v := range values {
		e.Rounds = append(e.Rounds, measurement{Value: v})
	}
	return e
}

func TestNanduIsSetAgainstTheBestGoPeer(t *testing.T) {
	entries := []entry{
		entryOf("nandu", 660, 540, 600), entryOf("bbolt", 10, 500, 50), entryOf("pebble", 90, 110),
		entryOf("rocksdb", 300), entryOf("fio", 1000),
	}
	lookups, _ := findRow(coldLookups)
	latency, _ := findRow(coldLatency)
	failure := entry{Engine: "badger", Error: "crashed"}
	table := results{Rows: []standing{
		newStanding(lookups, entries), newStanding(latency, entries[:3]), newStanding(lookups, append(entries, failure)),
	}}.markdown()
	for _, want := range []string{
		"| 600 ± 10% | 50.0 ± 490% | 100 ± 10% |  | 300 | 1,000 | 6.00 × Pebble; 2.00 × RocksDB | 6 ×; 3 × | yes; no |",
		"| 0.08 × bbolt | 1 × | no |",                          // less is better
		"| failed | 300 | 1,000 | 2.00 × RocksDB | 3 × | no |", // no verdict while a peer is missing
	} {
		if !strings.Contains(table, want) {
			t.Errorf("no %q in:\n%s", want, table)
		}
	}
}

func TestDBBenchIsReadForItsLastRate(t *testing.T) {
	const first = "readrandom   :      69.768 micros/op 57132 ops/sec 1.050 seconds 60000 operations;    7.0 MB/s (15000 of 15000 found)\n"
	const second = "readrandom   :      60.000 micros/op 66000 ops/sec 1.000 seconds 66000 operations;    8.0 MB/s (16500 of 16500 found)\n"
	if perSec, ops, err := parseDBBench(first + second); perSec != 66000 || ops != 126000 || err != nil {
		t.Errorf("got %v a second, %v in all, %v", perSec, ops, err)
	}
	for _, output := range []string{"open error: no such file", strings.Replace(first, "(15000", "(9000", 1)} {
		if _, _, err := parseDBBench(output); err == nil {
			t.Errorf("%q passed", output)
		}
	}
}
