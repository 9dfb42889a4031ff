package nanduprom

import (
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/nandudb/nandu/engine"
)

// NewCollector returns a collector that calls db.Stats once for each scrape.
// labels, which may be nil, go on every metric: they tell apart several databases
// in one registry.
func NewCollector(db *engine.DB, labels prometheus.Labels) prometheus.Collector {
	return newCollector(db.Stats, labels)
}

type collector struct {
	stats     func() engine.Stats
	info      *prometheus.Desc
	database  []*prometheus.Desc // one for each of databaseMetrics
	device    []*prometheus.Desc // one for each of deviceMetrics
	tableInfo *prometheus.Desc
	table     []*prometheus.Desc // one for each of tableMetrics
	level     []*prometheus.Desc // one for each of levelMetrics
}

func newCollector(stats func() engine.Stats, labels prometheus.Labels) *collector {
	return &collector{
		stats:     stats,
		info:      prometheus.NewDesc("nandu_info", "The I/O path in use. Always 1.", []string{"io_backend", "direct_io"}, labels),
		database:  describe(databaseMetrics, labels),
		device:    describe(deviceMetrics, labels, "device", "tier"),
		tableInfo: prometheus.NewDesc("nandu_table_info", "A table's layout. Always 1.", []string{"table", "layout"}, labels),
		table:     describe(tableMetrics, labels, "table"),
		level:     describe(levelMetrics, labels, "table", "level"),
	}
}

func describe[S any](metrics []metric[S], labels prometheus.Labels, variable ...string) []*prometheus.Desc {
	descs := make([]*prometheus.Desc, len(metrics))
	for i, m := range metrics {
		descs[i] = prometheus.NewDesc("nandu_"+m.name, m.help, variable, labels)
	}
	return descs
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range slices.Concat([]*prometheus.Desc{c.info, c.tableInfo}, c.database, c.device, c.table, c.level) {
		out <- desc
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	stats := c.stats()
	out <- sample(c.info, prometheus.GaugeValue, 1, stats.IOBackend, strconv.FormatBool(stats.DirectIO))
	collect(out, c.database, databaseMetrics, &stats)
	for _, device := range stats.Devices {
		collect(out, c.device, deviceMetrics, &device, asLabel(device.Path), device.Tier)
	}
	for _, table := range stats.Tables {
		name := asLabel(table.Name)
		out <- sample(c.tableInfo, prometheus.GaugeValue, 1, name, table.Layout.String())
		if table.Layout == engine.BTree {
			continue // it has no figures of its own
		}
		collect(out, c.table, tableMetrics, &table, name)
		for number, level := range table.Levels {
			collect(out, c.level, levelMetrics, &level, name, strconv.Itoa(number))
		}
	}
}

func collect[S any](out chan<- prometheus.Metric, descs []*prometheus.Desc, metrics []metric[S], from *S, labels ...string) {
	for i, m := range metrics {
		out <- sample(descs[i], m.kind(), m.value(from), labels...)
	}
}

// asLabel quotes a name that is not text, as a label must be. Replacing the bad
// bytes could make two names one, which would fail the whole scrape.
func asLabel(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	return strconv.Quote(name)
}

func sample(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) prometheus.Metric {
	m, err := prometheus.NewConstMetric(desc, kind, value, labels...)
	if err != nil {
		return prometheus.NewInvalidMetric(desc, err)
	}
	return m
}
