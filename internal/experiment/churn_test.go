package experiment

import (
	"io"
	"math"
	"testing"

	"github.com/nandudb/nandu/engine"
)

func counted(t *testing.T, churns ...churn) []churnRow {
	t.Helper()
	cfg := Config{Log: io.Discard}
	cfg.Dir, cfg.Seed = t.TempDir(), 1
	_, rows, err := cfg.runChurns(t.Context(), churns)
	if err != nil || len(rows) != len(churns) {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	return rows
}

func TestTheEngineWritesWhatTheModelPredicts(t *testing.T) {
	t.Parallel()
	const keys = 12_000
	var churns []churn
	for _, layout := range []engine.Layout{engine.Leveled, engine.SingleLevel, engine.Universal, engine.COLA, engine.SAMT} {
		churns = append(churns, newChurn(layout, keys, 0), newChurn(layout, keys, ycsbSkew))
	}
	for _, row := range counted(t, churns...) {
		if row.Measured < 2 || math.Abs(row.Predicted/row.Measured-1) > 0.1 {
			t.Errorf("%s, %s: measured %v from %.2f, predicted %v from %.2f",
				row.Variant, skewName(row.Skew), row.Measured, row.Sources, row.Predicted, row.PredictedSources)
		}
	}
}

func TestOptimisedLevelSizesWriteLess(t *testing.T) {
	t.Parallel()
	standard := newChurn(engine.Leveled, 30_000, 0)
	optimised, err := standard.optimised()
	if err != nil {
		t.Fatal(err)
	}
	if rows := counted(t, standard, optimised); rows[1].Measured > 0.97*rows[0].Measured {
		t.Errorf("%v by default, and %v with levels of %v", rows[0].Measured, rows[1].Measured, rows[1].LevelBytes)
	}
}
