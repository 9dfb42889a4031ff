package main

import (
	"slices"

	"github.com/nandudb/nandu/internal/bench"
)

// A standing is the result of a row.
type standing struct {
	Row           string    `json:"row"`
	Title         string    `json:"title"`
	Unit          string    `json:"unit"`
	LessIsBetter  bool      `json:"less_is_better,omitempty"`
	MemoryBytes   int64     `json:"memory_bytes"`
	OfferedPerSec float64   `json:"offered_per_sec,omitempty"`
	Entries       []entry   `json:"engines"`
	Verdicts      []verdict `json:"verdicts"`
}

// An entry is one engine's part of a standing.
type entry struct {
	Engine         string        `json:"engine"`
	Error          string        `json:"error,omitempty"`
	Median         float64       `json:"median"`
	Min            float64       `json:"min"`
	Max            float64       `json:"max"`
	BytesReadPerOp float64       `json:"bytes_read_per_op"` // the median
	Rounds         []measurement `json:"rounds"`
}

// A verdict sets Nandu against a target.
type verdict struct {
	target
	Engine   string  `json:"engine"` // that Against turned out to be
	Achieved float64 `json:"ratio"`
	Met      bool    `json:"met"`
}

func newStanding(r row, entries []entry) standing {
	s := standing{Row: r.name, Title: r.title, Unit: r.unit, LessIsBetter: r.lessIsBetter}
	for _, e := range entries {
		if len(e.Rounds) > 0 {
			e.summarize()
		}
		if len(e.Rounds) > 0 || e.Error != "" {
			s.Entries = append(s.Entries, e)
		}
	}
	for _, t := range r.targets {
		if own, other := s.entry(nanduName), s.entry(t.Against); own != nil && other != nil {
			ratio := s.advantage(own, other)
			s.Verdicts = append(s.Verdicts, verdict{t, other.Engine, ratio, ratio >= t.Ratio})
		}
	}
	return s
}

func (e *entry) summarize() {
	var values, bytesRead []float64
	for _, m := range e.Rounds {
		values, bytesRead = append(values, m.Value), append(bytesRead, m.BytesReadPerOp)
	}
	e.Median, e.Min, e.Max, e.BytesReadPerOp = bench.Median(values), slices.Min(values), slices.Max(values), bench.Median(bytesRead)
}

// advantage says how many times better a is than b.
func (s standing) advantage(a, b *entry) float64 {
	if s.LessIsBetter {
		a, b = b, a
	}
	return bench.Ratio(a.Median, b.Median)
}

// entry returns the figures of an engine or of bestPeer, or nil if there are none.
// There is no best peer if one has failed, since that might have been it.
func (s standing) entry(name string) (found *entry) {
	for i := range s.Entries {
		e := &s.Entries[i]
		_, inGo := findContender(e.Engine)
		if e.Engine != name && (name != bestPeer || !inGo || e.Engine == nanduName) {
			continue
		}
		if e.Error != "" {
			return nil
		}
		if found == nil || s.LessIsBetter == (e.Median < found.Median) {
			found = e
		}
	}
	return found
}
