package experiment

import (
	"testing"

	"github.com/nandudb/nandu/internal/bench"
)

func TestAStalledTurnCostsAMixOnlyItsTime(t *testing.T) {
	turns := make([]bench.Interval, 3)
	turns[0].Seconds, turns[0].Ops = 1, 3000
	turns[0].CPUMicrosPerOp, turns[0].ReadsPerOp, turns[0].BytesWrittenPerOp = 10, 1, 100
	turns[1].Seconds, turns[1].Ops = 2, 1000
	turns[1].CPUMicrosPerOp, turns[1].ReadsPerOp, turns[1].BytesWrittenPerOp = 30, 5, 500
	turns[2].Seconds = 1

	want := mixFigures{OpsPerSec: 1000, CPUMicrosPerOp: 15, ReadsPerOp: 2, BytesWrittenPerOp: 200}
	if got := overTurns(turns); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
