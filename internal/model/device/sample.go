package device

import (
	"cmp"
	"fmt"
	"slices"
)

// A Sample is the throughput of requests of one size at random offsets. The share
// of its pages that are random accesses is PageBytes / RequestBytes.
type Sample struct {
	Write        bool    `json:"write"`
	Concurrency  int     `json:"concurrency"` // requests in flight
	RequestBytes int     `json:"request_bytes"`
	BytesPerSec  float64 `json:"bytes_per_sec"`
}

func (s Sample) concurrency() float64 { return float64(s.Concurrency) }
func (s Sample) pages() float64       { return float64(s.RequestBytes) / PageBytes }
func (s Sample) micros() float64      { return float64(s.RequestBytes) / s.BytesPerSec * 1e6 }

// LeastSizes of request, at each concurrency, leave a line two points when one is held out.
const LeastSizes = 3

// direction returns the reads or the writes, sorted by concurrency and then by
// size, or says why no model can be fitted to them.
func direction(all []Sample, write bool) ([]Sample, error) {
	name := "reads"
	if write {
		name = "writes"
	}
	samples := slices.DeleteFunc(slices.Clone(all), func(s Sample) bool { return s.Write != write })
	order := func(a, b Sample) int {
		return cmp.Or(cmp.Compare(a.Concurrency, b.Concurrency), cmp.Compare(a.RequestBytes, b.RequestBytes))
	}
	slices.SortFunc(samples, order)
	for i, s := range samples {
		what := fmt.Sprintf("%s of %d bytes at concurrency %d", name, s.RequestBytes, s.Concurrency)
		if s.Concurrency < 1 || s.RequestBytes < PageBytes || !positive(s.BytesPerSec) {
			return nil, fmt.Errorf("%s cannot move %v bytes a second", what, s.BytesPerSec)
		}
		if i > 0 && order(s, samples[i-1]) == 0 {
			return nil, fmt.Errorf("there are two samples of %s", what)
		}
	}
	groups := byConcurrency(samples)
	if len(groups) < 2 {
		return nil, fmt.Errorf("a fit needs %s at 2 or more concurrencies, not %d", name, len(groups))
	}
	for _, group := range groups {
		if len(group) < LeastSizes {
			return nil, fmt.Errorf("a fit needs %s of %d or more sizes at concurrency %d, not %d", name, LeastSizes, group[0].Concurrency, len(group))
		}
	}
	return samples, nil
}

// byConcurrency splits sorted samples.
func byConcurrency(samples []Sample) (groups [][]Sample) {
	for len(samples) > 0 {
		n := len(least(samples, Sample.concurrency))
		groups, samples = append(groups, samples[:n]), samples[n:]
	}
	return groups
}

// least returns the samples that share the least key.
func least(samples []Sample, key func(Sample) float64) []Sample {
	lowest := key(slices.MinFunc(samples, func(a, b Sample) int { return cmp.Compare(key(a), key(b)) }))
	return slices.DeleteFunc(slices.Clone(samples), func(s Sample) bool { return key(s) != lowest })
}
