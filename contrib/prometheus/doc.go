// Package nanduprom exposes a Nandu database's statistics to Prometheus.
//
//	prometheus.MustRegister(nanduprom.NewCollector(db, nil))
//
// The names begin with "nandu_", and use seconds and bytes.
package nanduprom
