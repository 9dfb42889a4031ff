package baseline

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// longestData returns the longest range between holes. Reserved space counts as a hole.
func longestData(file *os.File, _ int64) (from, to int64, err error) {
	for end := int64(0); ; {
		start, err := file.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			return from, to, nil
		}
		if err == nil {
			end, err = file.Seek(start, unix.SEEK_HOLE)
		}
		if err != nil {
			return 0, 0, err
		}
		if end-start > to-from {
			from, to = start, end
		}
	}
}

// openDirect opens a file for reads that bypass the page cache, if it can, as the
// engine does.
func openDirect(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if errors.Is(err, unix.EINVAL) {
		return os.Open(path)
	}
	return file, err
}
