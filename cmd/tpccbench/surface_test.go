package main

import (
	"testing"

	"github.com/nandudb/nandu/internal/surfacetest"
	"github.com/nandudb/nandu/internal/tpccrun"
)

func TestFlagsAndJSONFieldsKeepTheirNames(t *testing.T) {
	s := surfacetest.Surface{}
	s.AddFlags(newRoot())
	s.AddJSON(t, "tpccbench", tpccrun.Result{})
	s.Check(t)
}
