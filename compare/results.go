package main

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// results is everything that a run prints.
type results struct {
	Machine     report.Machine    `json:"machine"`
	Versions    map[string]string `json:"versions"`
	Keys        uint64            `json:"keys"`
	LSMKeys     uint64            `json:"lsm_keys"`
	StopRuns    int               `json:"level0_stop"`
	Warehouses  int               `json:"warehouses"`
	Rounds      int               `json:"rounds"`
	Seconds     float64           `json:"seconds"` // of each round
	Rows        []standing        `json:"rows"`
	Interrupted bool              `json:"interrupted"`
}

func (c *contest) results(ctx context.Context) results {
	versions := map[string]string{}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			for _, peer := range contenders {
				if peer.module == module.Path {
					versions[peer.name] = strings.TrimPrefix(module.Version, "v")
				}
			}
		}
	}
	if slices.Contains(c.engines, rocksdbName) {
		versions[rocksdbName] = rocksDBVersion(context.WithoutCancel(ctx))
	}
	return results{
		report.DescribeMachine(c.shelf.dir), versions, c.common.Keys, c.common.Records, c.common.StopRuns, c.common.Warehouses,
		c.rounds, c.common.Duration.Seconds(), c.standings, ctx.Err() != nil,
	}
}

// engines lists those that appear in any row, in the usual order.
func (r results) engines() []string {
	return slices.DeleteFunc(allEngines(), func(name string) bool {
		return !slices.ContainsFunc(r.Rows, func(s standing) bool { return s.index(name) >= 0 })
	})
}

func (s standing) index(engine string) int {
	return slices.IndexFunc(s.Entries, func(e entry) bool { return e.Engine == engine })
}

func (r results) failed() bool {
	return slices.ContainsFunc(r.Rows, func(s standing) bool {
		return slices.ContainsFunc(s.Entries, func(e entry) bool { return e.Error != "" })
	})
}

func title(engine string) string {
	if c, ok := findContender(engine); ok {
		return c.title
	}
	if engine == rocksdbName {
		return "RocksDB"
	}
	return engine
}

// markdown gives a table of medians and verdicts, and one of the evidence.
func (r results) markdown() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%v records, and %v of 1 KB in the LSM rows; warehouses: %d; rounds: %d, of %v s (LSM rows: %v s). Each figure is a median, ± half the range of the rounds.\n",
		units.Count(r.Keys), units.Count(r.LSMKeys), r.Warehouses, r.Rounds, r.Seconds, lsmStretch*r.Seconds)
	if r.Interrupted {
		text.WriteString("The run was interrupted, so the last row may have fewer rounds or engines.\n")
	}
	writeTable(&text, 2, r.summary())
	writeTable(&text, 2, r.evidence())
	text.WriteByte('\n')
	for _, fact := range r.Machine.Facts() {
		fmt.Fprintf(&text, "- %s: %s\n", fact.Name, fact.Value)
	}
	return text.String()
}

func (r results) summary() [][]string {
	header := []string{"Work", "Unit"}
	for _, name := range r.engines() {
		header = append(header, strings.TrimSpace(title(name)+" "+r.Versions[name]))
	}
	table := [][]string{append(header, "Nandu's ratio", "Target", "Met")}
	for _, s := range r.Rows {
		line := []string{s.Title, s.Unit}
		for _, name := range r.engines() {
			line = append(line, s.cell(name))
		}
		var ratios, targets, met []string
		for _, v := range s.Verdicts {
			ratios = append(ratios, fmt.Sprintf("%.2f × %s", v.Achieved, title(v.Engine)))
			targets = append(targets, fmt.Sprintf("%v ×", v.Ratio))
			met = append(met, map[bool]string{true: "yes", false: "no"}[v.Met])
		}
		table = append(table, append(line, strings.Join(ratios, "; "), strings.Join(targets, "; "), strings.Join(met, "; ")))
	}
	return table
}

func (s standing) cell(engine string) string {
	i := s.index(engine)
	if i < 0 {
		return ""
	}
	switch e := s.Entries[i]; {
	case e.Error != "":
		return "failed"
	case len(e.Rounds) == 1:
		return units.Number(e.Median)
	default:
		return fmt.Sprintf("%s ± %.0f%%", units.Number(e.Median), 50*bench.Ratio(e.Max-e.Min, e.Median))
	}
}

func (r results) evidence() [][]string {
	table := [][]string{{"Work", "Engine", "Lowest", "Highest", "Clients", "GOMAXPROCS", "Bytes read per op", "Budget", "Peak resident"}}
	for _, s := range r.Rows {
		for _, e := range s.Entries {
			if e.Error != "" || e.Engine == fioName {
				continue
			}
			var procs, resident string
			if last := e.Rounds[len(e.Rounds)-1]; last.Procs > 0 {
				procs, resident = fmt.Sprint(last.Procs), units.Bytes(last.PeakRSSBytes).String()
			}
			table = append(table, []string{
				s.Row, title(e.Engine), units.Number(e.Min), units.Number(e.Max), fmt.Sprint(e.Rounds[0].Clients), procs,
				units.Count(e.BytesReadPerOp + 0.5).String(), units.Bytes(s.MemoryBytes).String(), resident,
			})
		}
	}
	return table
}

// writeTable sets all but the first textColumns flush right.
func writeTable(text *strings.Builder, textColumns int, table [][]string) {
	text.WriteByte('\n')
	for i, line := range table {
		fmt.Fprintf(text, "| %s |\n", strings.Join(line, " | "))
		if i == 0 {
			fmt.Fprintf(text, "|%s%s\n", strings.Repeat("---|", textColumns), strings.Repeat("--:|", len(line)-textColumns))
		}
	}
}
