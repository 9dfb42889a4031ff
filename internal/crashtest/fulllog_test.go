package crashtest

import (
	"bytes"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/iochannel"
)

// A heldDevice, once armed, has its next sync wait and then fail.
type heldDevice struct {
	iochannel.Device
	armed         atomic.Bool
	held, release chan struct{}
}

func (d *heldDevice) Sync() error {
	if !d.armed.Swap(false) {
		return d.Device.Sync()
	}
	close(d.held)
	<-d.release
	return simdisk.ErrInjected
}

func TestACommitThatFindsTheLogFullAndTheDeviceFailedBlamesTheDevice(t *testing.T) {
	r := newRig(t, variant{layouts[0], 1})
	r.stock()
	device := &heldDevice{held: make(chan struct{}), release: make(chan struct{})}
	defer lab.Mount(r.dir, lab.Setup{LogLimitBytes: smallLogBytes, OpenDevice: func(path string, opts iochannel.FileOptions) (_ iochannel.Device, err error) {
		device.Device, err = r.disk.Open(path, opts)
		return device, err
	}})()
	db, err := engine.Open(r.dir, r.options())
	must(t, err)
	defer db.Close()
	table, err := db.Table(mainTable, nil)
	must(t, err)

	// A checkpoint stops just short of its superblock, and a writer fills the log and waits behind it.
	device.armed.Store(true)
	checkpointErr, putErr := make(chan error, 1), make(chan error, 1)
	go func() { checkpointErr <- db.Checkpoint(t.Context()) }()
	<-device.held
	go func() {
		var err error
		for err == nil {
			err = table.Put([]byte("key"), noise[:smallLogBytes/8])
		}
		putErr <- err
	}()
	// Nothing else tells that it is waiting. The test is not parallel, so the stack is this writer's.
	for stacks := make([]byte, 4<<20); len(putErr) == 0 && !bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte(".makeLogRoom(")); {
		runtime.Gosched()
	}
	close(device.release)
	for _, err := range []error{<-checkpointErr, <-putErr} {
		if !errors.Is(err, simdisk.ErrInjected) || errors.Is(err, engine.ErrNoSpace) {
			t.Errorf("got %v, want the device's error", err)
		}
	}
}
