package ycsb

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nandudb/nandu/internal/units"
)

// A File is what one of YCSB's workload files says.
type File struct {
	Workload
	// These are zero where the file is silent.
	Threads  int
	Target   int64 // operations a second
	Duration time.Duration
	// Ignored names the properties that have no effect.
	Ignored []string

	fields, fieldBytes int
}

// ReadFile reads the properties of YCSB's core workload. Those that are absent have YCSB's defaults.
func ReadFile(name string, r io.Reader) (*File, error) {
	properties, err := readProperties(r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f := &File{Workload: defaults(name), fields: 10, fieldBytes: 100}
	setters, used := f.setters(), false
	for _, p := range properties {
		set, known := setters[strings.ToLower(p.name)]
		if !known {
			f.Ignored = append(f.Ignored, p.name)
			continue
		}
		if err := set(p.value); err != nil {
			return nil, fmt.Errorf("%s, %w", name, p.refuse(err))
		}
		used = true
	}
	if !used {
		return nil, fmt.Errorf("%s sets none of YCSB's properties, such as readproportion=0.5", name)
	}
	f.ValueBytes = f.fields * f.fieldBytes
	return f, nil
}

func (f *File) setters() map[string]func(string) error {
	return map[string]func(string) error{
		"workload": func(class string) error {
			if class != "core" && !strings.HasSuffix(class, ".CoreWorkload") {
				return errors.New("only the core workload is available")
			}
			return nil
		},
		"recordcount":               count(&f.Records, maxRecords),
		"fieldcount":                count(&f.fields, maxValueBytes),
		"fieldlength":               count(&f.fieldBytes, maxValueBytes),
		"fieldlengthdistribution":   oneOf(func(string) {}, "constant"),
		"insertorder":               oneOf(func(order string) { f.Ordered = order == "ordered" }, "hashed", "ordered"),
		"readproportion":            number(&f.Mix[Read], math.MaxInt32),
		"updateproportion":          number(&f.Mix[Update], math.MaxInt32),
		"insertproportion":          number(&f.Mix[Insert], math.MaxInt32),
		"scanproportion":            number(&f.Mix[Scan], math.MaxInt32),
		"readmodifywriteproportion": number(&f.Mix[Modify], math.MaxInt32),
		"requestdistribution":       oneOf(func(name string) { f.Distribution = name }, Distributions...),
		"hotspotdatafraction":       number(&f.HotData, 1),
		"hotspotopnfraction":        number(&f.HotOps, 1),
		"minscanlength":             count(&f.MinScan, maxScanLength),
		"maxscanlength":             count(&f.MaxScan, maxScanLength),
		"scanlengthdistribution":    oneOf(func(name string) { f.ZipfianScans = name == Zipfian }, Uniform, Zipfian),
		"threadcount":               count(&f.Threads, 1<<20),
		"target":                    count(&f.Target, math.MaxInt32),
		"maxexecutiontime": func(seconds string) error {
			err := count(&f.Duration, math.MaxInt32)(seconds)
			f.Duration *= time.Second
			return err
		},
	}
}

func count[T ~int | ~int64 | ~uint64](target *T, most int64) func(string) error {
	return func(text string) error {
		n, err := units.ParseCount(text)
		if err == nil && strings.Contains(text, ".") && !strings.ContainsAny(text, "eEkKmMgGbB") {
			err = errors.New("write a whole number without a point") // 1.000 may mean a thousand
		}
		if err == nil && n > most {
			err = fmt.Errorf("it must be at most %v", units.Count(most))
		}
		*target = T(n)
		return err
	}
}

func number(target *float64, most float64) func(string) error {
	return func(text string) (err error) {
		if *target, err = strconv.ParseFloat(text, 64); err != nil || *target < 0 || math.IsNaN(*target) {
			return errors.New("it must be a number such as 0.5, and not negative")
		}
		if *target > most {
			return fmt.Errorf("it must be at most %.0f", most)
		}
		return nil
	}
}

func oneOf(choose func(string), names ...string) func(string) error {
	return func(text string) error {
		if text = strings.ToLower(text); !slices.Contains(names, text) {
			return fmt.Errorf("that is not available; choose from: %s", strings.Join(names, ", "))
		}
		choose(text)
		return nil
	}
}
