package experiment

import (
	"context"
	"fmt"

	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// A setting is what a result depends on, besides the engine's code.
type setting struct {
	Keys         units.Count    `json:"keys"`
	DataBytes    units.Bytes    `json:"data_bytes"` // keys and values
	DiskBytes    units.Bytes    `json:"disk_bytes"` // when the run began
	CacheBytes   units.Bytes    `json:"cache_bytes"`
	Layout       string         `json:"layout,omitempty"` // and its settings
	IOBackend    string         `json:"io_backend"`
	DirectIO     bool           `json:"direct_io"`
	Workers      int            `json:"workers"`
	Devices      int            `json:"device_count"`
	SpeedDevices int            `json:"speed_device_count,omitempty"`
	Machine      report.Machine `json:"machine"`
}

func (r *records) setting() setting {
	stats := r.Stats()
	return setting{
		Keys:         r.cfg.Keys,
		DataBytes:    units.Bytes(r.cfg.dataBytes()),
		DiskBytes:    units.Bytes(stats.Space.TotalBytes),
		CacheBytes:   units.Bytes(stats.Cache.CapacityBytes),
		Layout:       dbflags.Describe(r.table.Options()),
		IOBackend:    stats.IOBackend,
		DirectIO:     stats.DirectIO,
		Workers:      stats.Workers,
		Devices:      len(r.Paths()),
		SpeedDevices: len(r.SpeedPaths()),
		Machine:      report.DescribeMachine(r.Paths()...),
	}
}

func (s setting) describe(ctx context.Context, page *report.Report) {
	page.Machine = s.Machine
	cache := s.CacheBytes.String()
	if s.CacheBytes == 0 {
		cache = "none"
	}
	page.Settings = append(page.Settings,
		report.Fact{Name: "Data", Value: fmt.Sprintf("%v records, %v (%v on disk)", s.Keys, s.DataBytes, s.DiskBytes)},
		report.Fact{Name: "Cache", Value: cache},
		report.Fact{Name: "I/O backend", Value: s.IOBackend},
		report.Fact{Name: "Workers", Value: fmt.Sprint(s.Workers)},
		report.Fact{Name: "Devices", Value: fmt.Sprint(s.Devices)},
	)
	if s.SpeedDevices > 0 {
		page.Settings = append(page.Settings, report.Fact{Name: "Speed devices", Value: fmt.Sprint(s.SpeedDevices)})
	}
	if s.Layout != "" {
		page.Settings = append(page.Settings, report.Fact{Name: "Layout", Value: s.Layout})
	}
	warn(ctx, page, s.DirectIO)
}

// warn adds what makes a page's figures less than they seem.
func warn(ctx context.Context, page *report.Report, directIO bool) {
	if !directIO {
		page.Warnings = append(page.Warnings, "Direct I/O is not in use, so reads may come from memory and not from a disk.")
	}
	if ctx.Err() != nil {
		page.Warnings = append(page.Warnings, "The run was interrupted; these are the figures up to then.")
	}
}
