package fault

import (
	"errors"
	"fmt"
	"runtime"
	"syscall"
)

// Windows' ERROR_HANDLE_DISK_FULL and ERROR_DISK_FULL.
const windowsHandleDiskFull, windowsDiskFull = syscall.Errno(39), syscall.Errno(112)

// Classify makes an error that means a full disk or quota match ErrNoSpace too.
func Classify(err error) error {
	var errno syscall.Errno
	if !errors.As(err, &errno) || errors.Is(err, ErrNoSpace) {
		return err
	}
	full := errno == syscall.ENOSPC || errno == syscall.EDQUOT || errno == syscall.EFBIG
	if full || runtime.GOOS == "windows" && (errno == windowsHandleDiskFull || errno == windowsDiskFull) {
		return fmt.Errorf("%w: %w", ErrNoSpace, err)
	}
	return err
}
