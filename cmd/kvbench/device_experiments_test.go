package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/cli"
)

// predictedRow has the fields of the experiments that take a device's profile.
type predictedRow struct {
	Tree, Design, Layout, Operation, Schedule, Phase string
	Concurrency, Compactions                         int

	NodeBytes    float64 `json:"node_bytes"`
	OpsPerSec    float64 `json:"ops_per_sec"`
	Predicted    float64 `json:"predicted_ops_per_sec"`
	PDAM         float64 `json:"pdam_ops_per_sec"`
	ReadsPerOp   float64 `json:"reads_per_op"`
	BytesRead    float64 `json:"bytes_read_per_op"`
	BytesWritten float64 `json:"bytes_written_per_op"`
	Windows      []struct{}
}

// predictedRows runs an experiment, which calibrates for itself.
func predictedRows(t *testing.T, args string) []predictedRow {
	t.Helper()
	page := filepath.Join(t.TempDir(), "report.html")
	status, stdout, stderr := run(t, "experiment "+args+" --json --report", page)
	var got struct{ Rows []predictedRow }
	if err := json.Unmarshal([]byte(stdout), &got); status != cli.ExitOK || err != nil {
		t.Fatalf("status %d, %v\n%s", status, err, stderr)
	}
	if html, _ := os.ReadFile(page); !strings.Contains(string(html), "</i>predicted<") {
		t.Error("the report plots no prediction")
	}
	return got.Rows
}

func TestPDAMExperimentReadsAheadOnlyForFewClients(t *testing.T) {
	rows := predictedRows(t, "pdam --keys 4096 --scale 2 --duration 5ms")
	if len(rows) != 21 {
		t.Fatalf("%+v", rows)
	}
	for _, row := range rows {
		if row.OpsPerSec <= 0 || row.PDAM <= 0 || row.Tree == "small nodes" && (row.ReadsPerOp < 2.5 || row.ReadsPerOp > 3) {
			t.Errorf("%+v", row)
		}
	}
	if alone, crowd := rows[14], rows[20]; alone.Concurrency != 1 || crowd.Concurrency != 64 ||
		alone.BytesRead/alone.ReadsPerOp <= crowd.BytesRead/crowd.ReadsPerOp {
		t.Errorf("one client: %+v\n64 clients: %+v", alone, crowd)
	}
}

func TestNodeSizeExperimentCoversBothTrees(t *testing.T) {
	rows := predictedRows(t, "node-size --keys 2000 --concurrency 4 --duration 4ms")
	if len(rows) != 27 || rows[0].Layout != "btree" || rows[0].NodeBytes != 4<<10 || rows[26].Layout != "bepsilon" || rows[26].NodeBytes != 4<<20 {
		t.Fatalf("%+v", rows)
	}
	for _, row := range rows {
		if row.Predicted <= 0 || row.Operation == "inserts" && row.OpsPerSec > 0 && row.BytesWritten < 128 {
			t.Errorf("%+v", row)
		}
	}
}

func TestFanoutExperimentVariesMergesForInsertsAndClientsForReads(t *testing.T) {
	rows := predictedRows(t, "fanout --keys 2000 --concurrency 3 --duration 2ms")
	if len(rows) != 6*9+7 || rows[53].Design != "single level" || rows[54].Design != "flash configuration" || rows[54].Compactions != 4 {
		t.Fatalf("%+v", rows)
	}
	for _, row := range rows {
		if inserts := row.Operation == "inserts"; row.Predicted <= 0 || inserts != (row.Compactions > 0) || inserts != (row.Concurrency == 3) {
			t.Errorf("%+v", row)
		}
	}
}

func TestBackgroundExperimentTakesEachModeThroughEachPhase(t *testing.T) {
	rows := predictedRows(t, "background --keys 2000 --concurrency 4 --duration 8ms")
	if len(rows) != 18 || rows[0].Compactions != 1 || rows[17].Schedule != "adaptive" || rows[17].Phase != "95% reads" {
		t.Fatalf("%+v", rows)
	}
	for _, row := range rows {
		if row.Predicted <= 0 || len(row.Windows) == 0 {
			t.Errorf("%+v", row)
		}
	}
}

func TestExperimentsRefuseAMalformedProfileBeforeLoading(t *testing.T) {
	path := filepath.Join(t.TempDir(), "broken.json")
	if err := os.WriteFile(path, []byte(`{"version": 1}`), 0o666); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"background", "fanout", "node-size", "pdam"} {
		status, _, stderr := run(t, "experiment "+name+" --profile", path)
		if status != cli.ExitFailure || !strings.Contains(stderr, "broken.json: models.dam.read.page_us") || strings.Contains(stderr, "loading") {
			t.Errorf("%s: status %d, %q", name, status, stderr)
		}
	}
}
