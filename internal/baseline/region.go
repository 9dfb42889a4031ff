package baseline

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/iochannel"
)

const pageBytes = iochannel.Alignment

// A Region is the same range of bytes in each of some files or block devices.
type Region struct {
	Paths         []string
	Offset, Bytes int64
}

// DataRegion returns the part of a database's devices that has been written. A
// file system answers reads of the rest, which is only reserved, without going to
// the device, and many times faster.
func DataRegion(stats engine.Stats) (Region, error) {
	if len(stats.Devices) == 0 {
		return Region{}, errors.New("the database has no devices")
	}
	var region Region
	end := int64(math.MaxInt64)
	for _, device := range stats.Devices {
		from, to, err := writtenRange(device.Path, stats.Space.DataBytes/int64(len(stats.Devices)))
		if err != nil {
			return Region{}, err
		}
		region.Paths = append(region.Paths, device.Path)
		region.Offset, end = max(region.Offset, from), min(end, to)
	}
	region.Offset = (region.Offset + pageBytes - 1) / pageBytes * pageBytes
	if region.Bytes = (end - region.Offset) / pageBytes * pageBytes; region.Bytes <= 0 {
		return Region{}, fmt.Errorf("too little has been written to %s to measure reads of it", strings.Join(region.Paths, ", "))
	}
	return region, nil
}

// writtenRange finds a file's longest run of data. A block device cannot tell,
// but it is filled from the start.
func writtenRange(path string, usedBytes int64) (from, to int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return 0, usedBytes, err
	}
	return longestData(file, min(usedBytes, info.Size()))
}
