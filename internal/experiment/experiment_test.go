package experiment

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"testing"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/iochannel"
)

func TestOnlyWindowsWithACheckpointCountAsItsLowest(t *testing.T) {
	window := func(perSec float64, checkpointing bool) bench.Sample {
		return bench.Sample{Interval: bench.Interval{OpsPerSec: perSec}, Checkpointing: checkpointing}
	}
	windows := []bench.Sample{window(10, false), window(70, true), window(40, true), window(90, true)}
	if lowest, ok := lowestDuringCheckpoint(windows); lowest != 40 || !ok {
		t.Errorf("lowest = %v, %v; want 40", lowest, ok)
	}
	if lowest, ok := lowestDuringCheckpoint(append(windows, window(0, true), window(50, true))); lowest != 0 || !ok {
		t.Errorf("with a full stall, lowest = %v, %v; want 0", lowest, ok)
	}
	if _, ok := lowestDuringCheckpoint(windows[:1]); ok {
		t.Error("a run without a checkpoint has a lowest window")
	}
}

func TestRatiosAreToTheMeanOfBeforeAndAfter(t *testing.T) {
	if got := newDeviceRatios(180, deviceRates{100, 10}, deviceRates{300, 30}); got.ToFio != 0.9 || got.ToPread != 9 {
		t.Errorf("got %+v, want 0.9 of fio and 9 times pread", got)
	}
	if got := newDeviceRatios(180, deviceRates{200, 20}, deviceRates{0, 20}); got.ToFio != 0 {
		t.Errorf("a failed fio run flattered the ratio: %+v", got)
	}
}

func TestAnInterruptKeepsRowsButHidesNoFailure(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	if err := unlessInterrupted(ctx, 1, ctx.Err()); err != nil {
		t.Errorf("with a row to show: %v", err)
	}
	if unlessInterrupted(ctx, 0, ctx.Err()) == nil || unlessInterrupted(ctx, 1, errors.New("wrong value")) == nil {
		t.Error("an error was dropped")
	}
}

func TestTheMemoryDeviceBehavesAsAFile(t *testing.T) {
	d, err := newMemoryDevice(1 << 16)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.free() })
	if _, err := d.open("data", iochannel.FileOptions{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("opening it before it was created: %v", err)
	}
	if d.Resize(1<<17) == nil {
		t.Error("it grew past its room")
	}
	write := iochannel.Request{Op: iochannel.Write, Device: d, Offset: 2, Bufs: [][]byte{[]byte("ab"), []byte("cd")}}
	if err := errors.Join(d.Resize(8), write.Run(), d.Resize(5), d.Resize(7)); err != nil {
		t.Fatal(err)
	}
	got := make([]byte, 10)
	if n, err := d.Transfer(iochannel.Read, [][]byte{got[:3], got[3:]}, 1); err != nil || !bytes.Equal(got[:n], []byte("\x00abc\x00\x00")) {
		t.Errorf("read %q, %v", got[:n], err)
	}
}
