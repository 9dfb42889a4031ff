package experiment

import (
	"testing"

	"github.com/nandudb/nandu/internal/surfacetest"
)

func TestJSONFieldsKeepTheirNames(t *testing.T) {
	s := surfacetest.Surface{}
	s.AddJSON(t, "kvbench lookup", lookupJSON{})
	s.AddJSON(t, "kvbench ycsb", ycsbJSON{})
	s.AddJSON(t, "kvbench io", ioJSON{})
	s.AddJSON(t, "kvbench experiment", rowsJSON[struct{}]{})
	rows := map[string]any{
		"ablation": ablationRow{}, "advise": adviseRow{}, "amplification": churnRow{}, "background": backgroundRow{},
		"commit": commitRow{}, "cpu": cpuRow{}, "fanout": designRow{}, "latency": latencyRow{}, "level-sizes": churnRow{},
		"logging": loggingRow{}, "node-size": designRow{}, "overwrite": overwriteRow{}, "pdam": pdamRow{},
		"picking": churnRow{}, "placement": placementRow{},
	}
	for _, e := range All {
		if rows[e.Name] == nil {
			t.Fatalf("add the row of experiment %s to this test", e.Name)
		}
		s.AddJSON(t, "a row of kvbench experiment "+e.Name, rows[e.Name])
	}
	s.Check(t)
}
