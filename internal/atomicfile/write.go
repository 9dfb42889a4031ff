package atomicfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Write makes the file at path from what fill writes, readable by its owner only.
// A file already there is an error wrapping fs.ErrExist, unless replace is set;
// then it stays intact until the new one is complete. A crash may leave a file
// ending in ".partial" beside path.
func Write(path string, replace bool, fill func(io.Writer) error) error {
	if err := vacant(path, replace); err != nil {
		return err
	}
	partial, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.partial")
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("create %s: %w", path, cause.Err) // the temporary name would only confuse
	} else if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	if err = fill(partial); err == nil {
		err = partial.Sync()
	}
	if err := errors.Join(err, partial.Close()); err != nil {
		return err
	}
	if err := publish(partial.Name(), path, replace); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

func vacant(path string, replace bool) error {
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", path)
	case !replace:
		return fmt.Errorf("%s: %w", path, fs.ErrExist)
	}
	return nil
}

// publish prefers a link to a rename, since a link cannot replace a file that has
// appeared meanwhile. Not every file system has links.
func publish(partial, path string, replace bool) error {
	if !replace && os.Link(partial, path) == nil {
		return os.Remove(partial)
	}
	if err := vacant(path, replace); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

// SyncDir makes the names in a directory durable.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" { // which journals them, and cannot sync a directory
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
