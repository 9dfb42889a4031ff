package main

import (
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/surfacetest"
)

// The JSON of scan is streamed by hand, and the tests of scan spell it out.
func TestFlagsAndJSONFieldsKeepTheirNames(t *testing.T) {
	s := surfacetest.Surface{}
	s.AddFlags(newRoot())
	for command, result := range map[string]any{
		"import": importResult{}, "tables": tablesResult{}, "stats": engine.Stats{}, "check": checkResult{},
		"compact": compactResult{}, "backup": imageSize{}, "restore": imageSize{}, "salvage": salvageResult{},
	} {
		s.AddJSON(t, "nandu "+command, result)
	}
	s.Check(t)
}
