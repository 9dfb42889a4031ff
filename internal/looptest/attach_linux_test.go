package looptest

import (
	"io"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestDeviceHasTheSizeAndSectorsAskedFor(t *testing.T) {
	for _, sectorBytes := range []int{512, 4096} {
		device, err := os.Open(Attach(t, 3<<20, sectorBytes))
		if err != nil {
			t.Fatal(err)
		}
		defer device.Close()
		if size, err := device.Seek(0, io.SeekEnd); size != 3<<20 {
			t.Errorf("size %d, %v", size, err)
		}
		if got, err := unix.IoctlGetUint32(int(device.Fd()), unix.BLKSSZGET); int(got) != sectorBytes {
			t.Errorf("sectors of %d bytes, want %d; %v", got, sectorBytes, err)
		}
	}
}
