package main

import (
	"testing"

	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/surfacetest"
)

// Package experiment keeps the JSON of the other commands.
func TestFlagsAndJSONFieldsKeepTheirNames(t *testing.T) {
	s := surfacetest.Surface{}
	s.AddFlags(newRoot())
	s.AddJSON(t, "kvbench calibrate", device.Profile{})
	s.AddJSON(t, "kvbench model wa", waResult{})
	s.AddJSON(t, "kvbench model advise", advice{})
	s.Check(t)
}
