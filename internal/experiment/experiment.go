package experiment

import (
	"context"
	"time"

	"github.com/nandudb/nandu/internal/units"
)

// An Experiment is a series of measurements that answers one question.
type Experiment struct {
	Name, Summary string
	// The defaults. Duration is that of each step.
	Keys        units.Count
	Concurrency int
	Duration    time.Duration
	// Fixes lists the flags whose values the experiment chooses itself.
	Fixes []string
	// Predicts says that it takes a device's profile.
	Predicts bool
	Run      func(context.Context, Config) (*Outcome, error)
}

// All lists the experiments.
var All = []Experiment{
	{
		Name: "ablation", Summary: "Lookups as page size, tasks, batching and backend change one at a time",
		Keys: 8e6, Concurrency: 256, Duration: 4 * time.Second, Fixes: withoutProfiles("io", "rate", "scale"), Run: ablation,
	},
	{
		Name: "advise", Summary: "The first choice of model advise against other designs, on three workloads",
		Keys: 1e6, Concurrency: 128, Duration: 1200 * time.Millisecond, Predicts: true, Fixes: withoutProfiles("layout", "rate"), Run: advise,
	},
	{
		Name: "amplification", Summary: "Write amplification, measured and predicted, for each LSM layout, size and skew",
		Keys: 250e3, Concurrency: 1, Duration: time.Second, Fixes: churnFixes, Run: amplification,
	},
	{
		Name: "background", Summary: "Few, many and adaptive merges at once, under bursts of load",
		Keys: 2e6, Concurrency: 256, Duration: 1500 * time.Millisecond, Predicts: true, Run: background,
		Fixes: withoutProfiles("layout", "rate", "warmup"),
	},
	{
		Name: "commit", Summary: "Synced commits against a bare sync loop, during a checkpoint, and in recovery",
		Keys: 1e6, Concurrency: 64, Duration: 5 * time.Second, Fixes: []string{"rate", "scale"}, Run: commit,
	},
	{
		Name: "cpu", Summary: "The engine's own CPU time per out-of-memory lookup, on a device that is memory",
		Keys: 8e6, Concurrency: 64, Duration: 4 * time.Second, Fixes: []string{"dir", "device", "force", "io", "rate", "scale"}, Run: cpu,
	},
	{
		Name: "fanout", Summary: "Inserts, lookups and scans by an LSM tree's fanout and by concurrency",
		Keys: 2e6, Concurrency: 64, Duration: 400 * time.Millisecond, Predicts: true, Run: fanout,
		Fixes: withoutProfiles("layout", "rate"),
	},
	{
		Name: "latency", Summary: "Lookup latency against offered rate",
		Keys: 8e6, Concurrency: 256, Duration: 4 * time.Second, Fixes: []string{"rate", "scale"}, Run: latency,
	},
	{
		Name: "level-sizes", Summary: "Write amplification with default and with optimised level sizes",
		Keys: 250e3, Concurrency: 1, Duration: time.Second, Fixes: churnFixes, Run: levelSizes,
	},
	{
		Name: "logging", Summary: "Synced commits against the number of log writes in flight",
		Keys: 1e5, Concurrency: 64, Duration: 2 * time.Second, Fixes: tierFixes, Run: logging,
	},
	{
		Name: "node-size", Summary: "Inserts, lookups and scans by the node size of the B-tree and the Bε-tree",
		Keys: 4e6, Concurrency: 256, Duration: time.Second, Predicts: true, Run: nodeSize,
		Fixes: withoutProfiles("layout", "rate"),
	},
	{
		Name: "overwrite", Summary: "Disk use and memory under sustained overwrites, with and without an open snapshot",
		Keys: 1e6, Concurrency: 64, Duration: 2 * time.Minute, Fixes: []string{"scale"}, Run: overwrite,
	},
	{
		Name: "pdam", Summary: "A static search tree with small nodes, large nodes and van Emde Boas order, for 1 to 64 clients",
		Keys: 8e6, Concurrency: 1, Duration: time.Second, Predicts: true, Run: pdam,
		Fixes: withoutProfiles("cache", "concurrency", "layout", "rate", "warmup", "workers"),
	},
	{
		Name: "picking", Summary: "Write amplification under each way of picking the table that is merged down",
		Keys: 250e3, Concurrency: 1, Duration: time.Second, Fixes: churnFixes, Run: picking,
	},
	{
		Name: "placement", Summary: "The log alone, some levels, or an automatic choice on a simulated speed tier",
		Keys: 3e5, Concurrency: 64, Duration: 3 * time.Second, Fixes: tierFixes, Run: placement,
	},
}

// withoutProfiles adds the flags of pprof profiles to fixes. A profile covers the use
// of one database, so it means nothing to an experiment that opens several, or none.
func withoutProfiles(fixes ...string) []string { return append(fixes, "cpuprofile", "memprofile") }
