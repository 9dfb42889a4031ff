package nanduprom

import (
	"slices"
	"strconv"
	"strings"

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
	stats    func() engine.Stats
	info     *prometheus.Desc
	database []*prometheus.Desc // one for each of databaseMetrics
	device   []*prometheus.Desc // one for each of deviceMetrics
}

func newCollector(stats func() engine.Stats, labels prometheus.Labels) *collector {
	return &collector{
		stats:    stats,
		info:     prometheus.NewDesc("nandu_info", "The I/O path in use. Always 1.", []string{"io_backend", "direct_io"}, labels),
		database: describe(databaseMetrics, labels),
		device:   describe(deviceMetrics, labels, "device"),
	}
}

func describe[S engine.Stats | engine.DeviceStats](metrics []metric[S], labels prometheus.Labels, variable ...string) []*prometheus.Desc {
	descs := make([]*prometheus.Desc, len(metrics))
	for i, m := range metrics {
		descs[i] = prometheus.NewDesc("nandu_"+m.name, m.help, variable, labels)
	}
	return descs
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range slices.Concat([]*prometheus.Desc{c.info}, c.database, c.device) {
		out <- desc
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	stats := c.stats()
	out <- sample(c.info, prometheus.GaugeValue, 1, stats.IOBackend, strconv.FormatBool(stats.DirectIO))
	for i, m := range databaseMetrics {
		out <- sample(c.database[i], m.kind(), m.value(&stats))
	}
	for _, device := range stats.Devices {
		path := strings.ToValidUTF8(device.Path, "\uFFFD") // a label must be text, and a path need not be
		for i, m := range deviceMetrics {
			out <- sample(c.device[i], m.kind(), m.value(&device), path)
		}
	}
}

func sample(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) prometheus.Metric {
	m, err := prometheus.NewConstMetric(desc, kind, value, labels...)
	if err != nil {
		return prometheus.NewInvalidMetric(desc, err)
	}
	return m
}
