//go:build unix

package iochannel

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/nandudb/nandu/internal/fault"
)

func openLocked(path string, flags int, block, shared bool) (*os.File, error) {
	how := unix.LOCK_EX
	if shared {
		how = unix.LOCK_SH
	} else if block {
		flags |= unix.O_EXCL // fails if the device is mounted or otherwise claimed
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if errors.Is(err, unix.EBUSY) {
		return nil, fmt.Errorf("%w: %s is mounted or in use", fault.ErrLocked, path)
	}
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), how|unix.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("%w: %s is locked", fault.ErrLocked, path)
		}
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	return file, nil
}

// unlock asks for the descriptor anew: after Close, the number may be another file's.
func (f *File) unlock() { _ = unix.Flock(int(f.file.Fd()), unix.LOCK_UN) }
