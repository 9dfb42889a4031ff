package iochannel

import (
	"errors"
	"fmt"
	"math"
	"os"

	"golang.org/x/sys/windows"

	"github.com/nandudb/nandu/internal/fault"
)

// lockedByte lies past any data, because a Windows lock bars others from reading its range.
func lockedByte() *windows.Overlapped {
	return &windows.Overlapped{Offset: math.MaxUint32 - 1, OffsetHigh: math.MaxInt32}
}

func openLocked(path string, flags int, _, shared bool) (*os.File, error) {
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, err
	}
	how := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if !shared {
		how |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	if err := windows.LockFileEx(windows.Handle(file.Fd()), how, 0, 1, 0, lockedByte()); err != nil {
		file.Close()
		if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
			return nil, fmt.Errorf("%w: %s is locked", fault.ErrLocked, path)
		}
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	return file, nil
}

func (f *File) unlock() {
	_ = windows.UnlockFileEx(windows.Handle(f.file.Fd()), 0, 1, 0, lockedByte())
}
