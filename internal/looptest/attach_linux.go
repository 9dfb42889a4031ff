package looptest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// attempts bounds the races lost to other processes for a free device.
const attempts = 20

// Attach returns the path of a new block device full of zeros. The kernel
// detaches it once the test has ended and closed it, even if the process is killed.
func Attach(t testing.TB, sizeBytes int64, sectorBytes int) (path string) {
	t.Helper()
	backing, err := os.Create(filepath.Join(t.TempDir(), "loop-backing"))
	if err != nil {
		t.Fatal(err)
	}
	defer backing.Close()
	if err := backing.Truncate(sizeBytes); err != nil {
		t.Fatal(err)
	}
	for range attempts {
		var device *os.File
		if device, err = attachFree(backing, sectorBytes); err == nil {
			t.Cleanup(func() { device.Close() })
			return device.Name()
		}
		if !errors.Is(err, unix.EBUSY) {
			break
		}
	}
	t.Skipf("no loop device with %d-byte sectors: %v", sectorBytes, err)
	return ""
}

// attachFree binds backing to a device that is bound to nothing. If another
// process binds that device first, it fails with EBUSY.
func attachFree(backing *os.File, sectorBytes int) (*os.File, error) {
	control, err := os.OpenFile("/dev/loop-control", os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer control.Close()
	number, err := unix.IoctlRetInt(int(control.Fd()), unix.LOOP_CTL_GET_FREE)
	if err != nil {
		return nil, fmt.Errorf("find a free device: %w", err)
	}
	device, err := os.OpenFile(fmt.Sprintf("/dev/loop%d", number), os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	config := unix.LoopConfig{
		Fd:   uint32(backing.Fd()),
		Size: uint32(sectorBytes),
		Info: unix.LoopInfo64{Flags: unix.LO_FLAGS_AUTOCLEAR},
	}
	if err := unix.IoctlLoopConfigure(int(device.Fd()), &config); err != nil {
		device.Close()
		return nil, fmt.Errorf("configure %s: %w", device.Name(), err)
	}
	return device, nil
}
