package nanduprom

import (
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/nandudb/nandu/engine"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// scrape returns each sample under its name and its labels' values, as "name a b".
func scrape(t *testing.T, collectors ...prometheus.Collector) map[string]float64 {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(collectors...)
	if problems, err := testutil.GatherAndLint(registry); len(problems) > 0 || err != nil {
		t.Fatal(problems, err)
	}
	families, err := registry.Gather()
	must(t, err)
	samples := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			name := family.GetName()
			for _, label := range m.GetLabel() {
				name += " " + label.GetValue()
			}
			samples[name] = m.GetCounter().GetValue() + m.GetGauge().GetValue()
		}
	}
	return samples
}

func TestTwoDatabasesShareARegistry(t *testing.T) {
	dir := t.TempDir()
	var collectors []prometheus.Collector
	var tables []*engine.Table
	for _, name := range []string{"idle", "busy"} {
		devices := []string{filepath.Join(dir, name+"0"), filepath.Join(dir, name+"1")}
		db, err := engine.Open(filepath.Join(dir, name), &engine.Options{CacheBytes: 16 << 20, Devices: devices})
		must(t, err)
		defer db.Close()
		table, err := db.Table("t", nil)
		must(t, err)
		tables, collectors = append(tables, table), append(collectors, NewCollector(db, prometheus.Labels{"db": name}))
	}
	before := scrape(t, collectors...)
	for i := range 5 {
		must(t, tables[1].Put(fmt.Append(nil, i), nil))
	}
	after := scrape(t, collectors...)
	for name, want := range map[string]float64{"nandu_commits_total busy": 5, "nandu_commits_total idle": 0} {
		if got := after[name] - before[name]; got != want {
			t.Errorf("%s grew by %v, want %v", name, got, want)
		}
	}
	if after["nandu_cache_capacity_bytes idle"] != 16<<20 || after["nandu_device_size_bytes busy "+filepath.Join(dir, "busy1")+" capacity"] == 0 {
		t.Errorf("samples: %v", after)
	}
}

// It fails when a field is added to engine.Stats and not here.
func TestEveryNumberInStatsIsExposedOnce(t *testing.T) {
	stats := engine.Stats{IOBackend: "aio", Devices: []engine.DeviceStats{{Path: "/a\xff", Tier: "speed"}}}
	stats.Tables = []engine.TableStats{{Name: "t", Layout: engine.COLA, Merging: true, Levels: make([]engine.LevelStats, 1)}, {Name: "\xfe"}, {Name: "\xff"}}
	stats.Checkpoints.Running = true
	fields := map[float64]string{}
	var number func(v reflect.Value, path string)
	number = func(v reflect.Value, path string) {
		n := 100 + len(fields)
		switch {
		case v.Type() == reflect.TypeFor[engine.Layout](): // a label
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				number(v.Field(i), path+"."+v.Type().Field(i).Name)
			}
		case v.Kind() == reflect.Slice && v.Len() > 0:
			number(v.Index(0), path)
		case v.Type() == reflect.TypeFor[time.Duration]():
			v.SetInt(int64(n) * int64(time.Second))
			fields[float64(n)] = path
		case v.CanInt() || v.CanUint() || v.CanFloat():
			v.Set(reflect.ValueOf(n).Convert(v.Type()))
			fields[float64(n)] = path
		}
	}
	number(reflect.ValueOf(&stats).Elem(), "Stats")

	samples := scrape(t, newCollector(func() engine.Stats { return stats }, nil))
	exposed := map[string]int{}
	for _, value := range samples {
		exposed[fields[value]]++
	}
	for _, path := range fields {
		if exposed[path] != 1 {
			t.Errorf("%s is exposed %d times", path, exposed[path])
		}
	}
	for name, want := range map[string]float64{
		"nandu_info false aio":                            1,
		"nandu_table_info cola t":                         1,
		"nandu_table_merging t":                           1,
		"nandu_level_runs 0 t":                            float64(stats.Tables[0].Levels[0].Runs),
		"nandu_checkpoint_running":                        1,
		"nandu_cache_misses_total":                        float64(stats.Cache.Misses),
		"nandu_oldest_snapshot_age_seconds":               stats.Transactions.OldestSnapshotAge.Seconds(),
		`nandu_device_written_bytes_total "/a\xff" speed`: float64(stats.Devices[0].BytesWritten),
	} {
		if samples[name] != want {
			t.Errorf("%s is %v, want %v", name, samples[name], want)
		}
	}
}

// Dashboards and alerts rely on these. A name may be added, but none may go.
func TestMetricsKeepTheirNames(t *testing.T) {
	want := strings.Fields(`
		cache_capacity_bytes cache_dirty_bytes cache_evictions_total cache_hits_total cache_misses_total
		cache_pages_written_total cache_used_bytes checkpoint_last_duration_seconds checkpoint_running
		checkpoints_total commits_total conflicts_total device_read_bytes_total device_reads_total device_size_bytes
		device_syncs_total device_writes_total device_written_bytes_total info level_read_bytes_total level_runs
		level_size_bytes level_speed_bytes level_tables level_written_bytes_total log_active_bytes log_limit_bytes
		log_replayed_bytes log_size_bytes log_speed_bytes log_writes_total log_written_bytes_total
		oldest_snapshot_age_seconds open_snapshots page_bytes space_data_bytes space_dead_bytes space_free_bytes
		space_log_bytes space_size_bytes table_added_bytes_total table_backlog_bytes table_delay_seconds_total
		table_info table_memtable_bytes table_merging workers`)
	stats := engine.Stats{
		Devices: make([]engine.DeviceStats, 1),
		Tables:  []engine.TableStats{{Layout: engine.Leveled, Levels: make([]engine.LevelStats, 1)}},
	}
	var got []string
	for sample := range scrape(t, newCollector(func() engine.Stats { return stats }, nil)) {
		got = append(got, strings.TrimPrefix(strings.Fields(sample)[0], "nandu_"))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("the metrics are\n%q, want\n%q", got, want)
	}
}
