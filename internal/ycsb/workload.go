package ycsb

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// The kinds of operation.
const (
	Read = iota
	Update
	Insert
	Scan
	Modify
	kinds
)

// Kinds names the kinds of operation.
var Kinds = []string{"read", "update", "insert", "scan", "read-modify-write"}

// The ways to choose a record, by YCSB's names.
const (
	Uniform    = "uniform"
	Zipfian    = "zipfian" // with the popular records scattered
	Latest     = "latest"  // Zipfian by age
	Hotspot    = "hotspot"
	Sequential = "sequential"
)

// Distributions lists the ways to choose a record.
var Distributions = []string{Uniform, Zipfian, Latest, Hotspot, Sequential}

// The limits of a workload.
const (
	MinValueBytes = 16 // a version, and as much again to check
	maxValueBytes = 16 << 20
	maxRecords    = 1 << 36
	maxScanLength = 1 << 30
)

// A Workload is the data and the mix of operations.
type Workload struct {
	Name       string
	Records    uint64
	ValueBytes int
	Ordered    bool // records are inserted in key order, and otherwise all over

	Mix             [kinds]float64 // weights
	Distribution    string
	Skew            float64 // of Zipfian and Latest
	HotData, HotOps float64 // Hotspot gives this share of the records that share of the operations

	MinScan, MaxScan uint64 // records
	ZipfianScans     bool   // short scans are the more likely
}

// Names lists the built-in workloads.
var Names = []string{"a", "b", "c", "d", "e", "f", "write"}

// defaults are YCSB's, but for the number of records, for which it has none.
func defaults(name string) Workload {
	return Workload{
		Name: name, Records: 1e6, ValueBytes: 1000, Mix: [kinds]float64{Read: 0.95, Update: 0.05},
		Distribution: Uniform, Skew: 0.99, HotData: 0.2, HotOps: 0.8, MinScan: 1, MaxScan: 1000,
	}
}

// Builtin returns the workload with one of [Names].
func Builtin(name string) (Workload, bool) {
	w := defaults(strings.ToLower(name))
	mix, ok := map[string][kinds]float64{
		"a":     {Read: 0.5, Update: 0.5},
		"b":     {Read: 0.95, Update: 0.05},
		"c":     {Read: 1},
		"d":     {Read: 0.95, Insert: 0.05},
		"e":     {Scan: 0.95, Insert: 0.05},
		"f":     {Read: 0.5, Modify: 0.5},
		"write": {Update: 1},
	}[w.Name]
	w.Mix, w.Distribution, w.MaxScan = mix, Zipfian, 100
	if w.Name == "d" {
		w.Distribution = Latest
	}
	return w, ok
}

// Validate names what makes no sense.
func (w Workload) Validate() error {
	switch {
	case w.Records < 1 || w.Records > maxRecords:
		return fmt.Errorf("the number of records must be from 1 to %v, not %d", units.Count(maxRecords), w.Records)
	case w.ValueBytes < MinValueBytes || w.ValueBytes > maxValueBytes:
		return fmt.Errorf("a value must have from %d bytes to %v, not %d bytes", MinValueBytes, units.Bytes(maxValueBytes), w.ValueBytes)
	case w.totalWeight() <= 0:
		return errors.New("the proportions of all operations are zero")
	case !slices.Contains(Distributions, w.Distribution):
		return fmt.Errorf("there is no distribution %q; choose from: %s", w.Distribution, strings.Join(Distributions, ", "))
	case w.MinScan < 1 || w.MinScan > w.MaxScan || w.MaxScan > maxScanLength:
		return fmt.Errorf("scans cannot have from %d to %d records", w.MinScan, w.MaxScan)
	}
	_, err := workload.Zipfian(w.Records, w.Skew)
	return err
}

func (w Workload) totalWeight() (total float64) {
	for _, weight := range w.Mix {
		total += weight
	}
	return total
}

// RecordBytes is the size of a key and its value.
func (w Workload) RecordBytes() int { return workload.KeyBytes + w.ValueBytes }

// DataBytes is the size of the loaded keys and values.
func (w Workload) DataBytes() int64 { return int64(w.Records) * int64(w.RecordBytes()) }

// Writes reports whether any operation changes the store.
func (w Workload) Writes() bool { return w.Mix[Update]+w.Mix[Insert]+w.Mix[Modify] > 0 }

// String describes the operations, as in "95% read, 5% update, of zipfian (0.99) keys".
func (w Workload) String() string {
	var text strings.Builder
	for kind, weight := range w.Mix {
		if weight > 0 {
			fmt.Fprintf(&text, "%.4g%% %s, ", 100*weight/w.totalWeight(), Kinds[kind])
		}
	}
	text.WriteString("of " + w.Distribution)
	if w.Distribution == Zipfian || w.Distribution == Latest {
		fmt.Fprintf(&text, " (%v)", w.Skew)
	}
	return text.String() + " keys"
}
