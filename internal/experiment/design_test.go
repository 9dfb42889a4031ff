package experiment

import (
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model/device"
)

func TestBEpsilonTreesAreSetAgainstTheBestBTree(t *testing.T) {
	rows := []designRow{
		{Layout: engine.BTree, Operation: inserts, OpsPerSec: 10, BytesWrittenPerOp: 4000},
		{Layout: engine.BTree, Operation: inserts, OpsPerSec: 5, BytesWrittenPerOp: 8000},
		{Layout: engine.BTree, Operation: lookups, OpsPerSec: 100, ReadsPerOp: 0.9},
		{Layout: engine.BEpsilon, Operation: inserts, OpsPerSec: 30, BytesWrittenPerOp: 2000},
		{Layout: engine.BEpsilon, Operation: inserts, OpsPerSec: 40, BytesWrittenPerOp: 1000},
		{Layout: engine.BEpsilon, Operation: lookups, OpsPerSec: 50, ReadsPerOp: 2},
		{Layout: engine.BEpsilon, Operation: lookups, OpsPerSec: 75, ReadsPerOp: 1.5},
	}
	var got []string
	for _, figure := range nodeSizeFigures(rows) {
		got = append(got, figure.Value)
	}
	if want := []string{"3.00 to 4.00", "0.250 to 0.500", "0.500 to 0.750", "1.50 to 2.00", "1.50 ×"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if figures := nodeSizeFigures(rows[:4]); figures != nil {
		t.Errorf("a run that ended before any Bε lookup has the figures %v", figures)
	}
}

func TestOnlyAPoorFitIsWarnedOf(t *testing.T) {
	for heldOutError, want := range map[float64]bool{0.15: false, 0.6: true} {
		p := &device.Profile{DirectIO: true}
		p.Models.MQSSD.WriteError = heldOutError
		warnings := strings.Join(Calibrated(t.Context(), p).Report.Warnings, " ")
		if strings.Contains(warnings, "fits poorly") != want {
			t.Errorf("with an error of %v: %q", heldOutError, warnings)
		}
	}
}
