package tpccrun

import (
	"fmt"
	"io"
	"strings"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/tpcc"
)

// paperPages are the pages read and written per transaction that follow from the
// throughput and bandwidth which Haas and Leis report, with no log and no isolation.
const paperPages = "LeanStore at 10 × its cache: 3.5 and 2.8"

var kindTitles = [tpcc.NumKinds]string{
	tpcc.NewOrder: "New-Order", tpcc.Payment: "Payment", tpcc.OrderStatus: "Order-Status",
	tpcc.Delivery: "Delivery", tpcc.StockLevel: "Stock-Level",
}

func printSample(w io.Writer, s bench.Sample, retries uint64) {
	fmt.Fprintf(w, "%4.0fs %9s tps %9s reads/s %8s writes/s %6.1f%% hits %7s retries/s%s\n",
		s.AtSeconds, whole(s.OpsPerSec), whole(s.ReadsPerSec), whole(s.WritesPerSec), 100*s.HitRate,
		whole(bench.Ratio(float64(retries), s.Seconds)), either(s.Checkpointing, "  checkpoint", ""))
}

// PrintSummary writes what was run and measured.
func (r *Result) PrintSummary(w io.Writer) {
	line := func(label, format string, args ...any) {
		fmt.Fprintf(w, "%-13s %s\n", label, fmt.Sprintf(format, args...))
	}
	line("TPC-C", "%s", r.describeData())
	if !r.ran() {
		return
	}
	line("run", "%s", r.describeRun())
	line("engine", "%s", r.describeEngine())
	line("throughput", "%s tps, %s tpmC", whole(r.TPS), whole(r.TpmC))
	if b := r.Baseline; b != nil {
		line("baseline", "%s × fio's %s random reads a second", units.Number(b.Ratio), whole(b.IOPS))
	}
	line("pages per tx", "%.2f read, %.2f written (%s)", r.PageReadsPerOp, r.PageWritesPerOp, paperPages)
	line("cache hits", "%.1f%%", 100*r.HitRate)
	line("CPU per tx", "%s", units.Micros(r.CPUMicrosPerOp))
	if r.PeakRSSBytes > 0 {
		line("peak RSS", "%v", units.Bytes(r.PeakRSSBytes))
	}
	fmt.Fprintln(w)
	table := r.latencyTable()
	for _, row := range append([][]string{table.Columns}, table.Rows...) {
		fmt.Fprintf(w, "%-12s %10s %6s", row[0], row[1], row[2])
		for _, cell := range row[3:] {
			fmt.Fprintf(w, " %9s", cell)
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w)
	for _, caveat := range r.caveats() {
		fmt.Fprintln(w, caveat)
	}
}

// PrintVerdict writes what the check found, if there was one.
func (r *Result) PrintVerdict(w io.Writer) {
	if r.Consistent != nil && *r.Consistent {
		fmt.Fprintln(w, "All twelve consistency conditions hold.")
	}
	for _, v := range r.Violations {
		fmt.Fprintln(w, "FAILED", v)
	}
}

func (r *Result) describeData() string {
	return fmt.Sprintf("%s, %v of data, %s × the cache of %v", counted(r.Warehouses, "warehouse"),
		units.Bytes(r.DataBytes), units.Number(bench.Ratio(float64(r.DataBytes), float64(r.CacheBytes))), units.Bytes(r.CacheBytes))
}

func (r *Result) describeRun() string {
	return fmt.Sprintf("%s as %s, %s, %s, %.1f s", counted(r.Clients, "terminal"), r.Mode,
		either(r.OfferedPerSec > 0, whole(r.OfferedPerSec)+" tps offered", "closed loop"),
		either(r.Synced, "synced", "not synced"), r.Seconds)
}

func (r *Result) describeEngine() string {
	return strings.Join([]string{
		counted(r.Workers, "worker"), r.IOBackend, either(r.DirectIO, "direct I/O", "buffered I/O"),
		counted(len(r.Devices), "device"),
		"layout " + r.Layout,
	}, ", ")
}

func (r *Result) latencyTable() report.Table {
	table := report.Table{Columns: []string{"transaction", "count", "share", "p50", "p99", "p99.9", "retries"}}
	add := func(title string, ops uint64, l bench.Latency, retries float64) {
		table.Rows = append(table.Rows, []string{
			title, units.Count(ops).String(), fmt.Sprintf("%.1f%%", 100*bench.Ratio(float64(ops), float64(r.Ops))),
			units.Micros(l.P50Micros), units.Micros(l.P99Micros), units.Micros(l.P999Micros), fmt.Sprintf("%.3f", retries),
		})
	}
	for i, kind := range r.Kinds {
		add(kindTitles[i], kind.Ops, kind.Latency, kind.RetriesPerTx)
	}
	add("all", r.Ops, r.Latency, r.RetriesPerTx)
	return table
}

func whole(x float64) string { return units.Count(x + 0.5).String() }

func counted(n int, noun string) string {
	return units.Count(n).String() + " " + noun + either(n == 1, "", "s")
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
