package bench

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

// Claim makes sure that a benchmark may write over the files and block devices
// at paths. One that holds data is refused, or with force is wiped. The returned
// function leaves them blank again, and removes the files that did not exist.
func Claim(paths []string, force bool) (release func() error, err error) {
	var existing, absent []string
	for _, path := range paths {
		// Look at all before wiping any, so that a refusal changes nothing.
		switch blank, err := isBlank(path); {
		case errors.Is(err, fs.ErrNotExist):
			absent = append(absent, path)
		case err != nil:
			return nil, err
		case !blank && !force:
			return nil, fmt.Errorf("%s holds other data; --force destroys it", path)
		default:
			existing = append(existing, path)
		}
	}
	wipeExisting := func() (err error) {
		for _, path := range existing {
			err = errors.Join(err, wipe(path))
		}
		return err
	}
	if force {
		if err := wipeExisting(); err != nil {
			return nil, err
		}
	}
	return func() error {
		err := wipeExisting()
		for _, path := range absent {
			if removal := os.Remove(path); !errors.Is(removal, fs.ErrNotExist) {
				err = errors.Join(err, removal)
			}
		}
		return err
	}, nil
}

func isBlank(path string) (bool, error) {
	file, err := iochannel.OpenFile(path, iochannel.FileOptions{})
	if err != nil {
		return false, err
	}
	defer file.Close()
	return iochannel.Blank(file)
}

func wipe(path string) error {
	file, err := iochannel.OpenFile(path, iochannel.FileOptions{})
	if err != nil {
		return err
	}
	defer file.Close()
	return iochannel.Wipe(file)
}

// TempDir makes a new directory inside parent, or if that is "", in the system's
// place for them.
func TempDir(parent string) (string, error) {
	if parent != "" {
		if err := os.MkdirAll(parent, 0o777); err != nil {
			return "", err
		}
	}
	return os.MkdirTemp(parent, "nandu-bench-")
}

// CheckSpace refuses to spread totalBytes evenly over existing files and block
// devices that cannot hold, or grow to hold, their share.
func CheckSpace(paths []string, totalBytes int64) error {
	if totalBytes == 0 || len(paths) == 0 {
		return nil
	}
	share := totalBytes / int64(len(paths))
	growth := map[string]int64{} // by directory
	for _, path := range paths {
		size, block, err := deviceSize(path)
		switch {
		case err != nil:
			return err
		case size >= share:
		case block:
			return fmt.Errorf("the run needs about %v of %s, which has only %v", units.Bytes(share), path, units.Bytes(size))
		default:
			growth[filepath.Dir(path)] += share - size
		}
	}
	for dir, need := range growth {
		free, err := freeBytes(dir)
		if err != nil {
			return fmt.Errorf("find the free space in %s: %w", dir, err)
		}
		if need > free {
			return fmt.Errorf("the run needs about %v of disk space in %s, where only %v is free", units.Bytes(need), dir, units.Bytes(free))
		}
	}
	return nil
}

// deviceSize takes no lock, so it works on the members of an open database.
func deviceSize(path string) (bytes int64, block bool, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, false, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, false, err
	}
	bytes, err = file.Seek(0, io.SeekEnd)
	return bytes, !info.Mode().IsRegular(), err
}
