package experiment

import (
	"io"
	"os"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/iochannel"
)

func briefly(t *testing.T) Config {
	dir := t.TempDir()
	t.Cleanup(func() {
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("it left %v behind (%v)", left, err)
		}
	})
	return Config{Flags: bench.Flags{Dir: dir, Duration: 20 * time.Millisecond}, Keys: 4000, Concurrency: 8, Scale: 1, Log: io.Discard}
}

func TestMoreLogWritesInFlightHelpOnlyWhileTheDeviceServesThem(t *testing.T) {
	for _, test := range []struct {
		writers, inFlight, served int
		want                      float64
	}{{60, 1, 1, 30_000}, {60, 3, 3, 45_000}, {60, 9, 3, 18_000}, {1, 8, 8, 1000}} {
		if got := predictCommits(1000, test.writers, test.inFlight, test.served); got != test.want {
			t.Errorf("%+v: predicted %v", test, got)
		}
	}
}

func TestLoggingLabelsTheSimulatedRows(t *testing.T) {
	outcome, err := logging(t.Context(), briefly(t))
	if err != nil {
		t.Fatal(err)
	}
	rows := outcome.JSON.(rowsJSON[loggingRow]).Rows
	if len(rows) != 12 || rows[5].Simulated || !rows[6].Simulated || rows[4].InFlight != 16 {
		t.Errorf("the rows are %+v", rows)
	}
	if err := outcome.Report.Write(io.Discard); err != nil {
		t.Error(err)
	}
}

func TestPlacementPutsTablesWhereEachRowSays(t *testing.T) {
	outcome, err := placement(t.Context(), briefly(t))
	if err != nil {
		t.Fatal(err)
	}
	rows := outcome.JSON.(rowsJSON[placementRow]).Rows
	if len(rows) != 18 {
		t.Errorf("there are %d rows", len(rows))
	}
	for _, row := range rows {
		if !row.Simulated || row.PredictedPerSec <= 0 ||
			row.SpeedLevels == engine.SpeedLogOnly && row.SpeedShare != 0 || row.SpeedLevels == 4 && row.SpeedShare == 0 {
			t.Errorf("a row is %+v", row)
		}
	}
	if err := outcome.Report.Write(io.Discard); err != nil {
		t.Error(err)
	}
}

func TestTiersOpenWithTheFixedNumberOfMerges(t *testing.T) {
	cfg, seen := briefly(t), 0
	cfg.Compactions = 3
	err := cfg.withTiers(nil, func(both *tiers) error {
		setup := lab.Setup{OpenDevice: func(path string, opts iochannel.FileOptions) (iochannel.Device, error) {
			seen = lab.For(both.dir).Compactions
			return iochannel.OpenFile(path, opts)
		}}
		return both.with(engine.Options{}, setup, func(*bench.Database) error { return nil })
	})
	if err != nil || seen != 3 {
		t.Errorf("it opened with %d merges at once, %v; want 3", seen, err)
	}
}
