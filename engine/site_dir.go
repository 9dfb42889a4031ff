package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nandudb/nandu/internal/atomicfile"
	"github.com/nandudb/nandu/iochannel"
)

// checkDir names what keeps an absolute path from being a directory, or from becoming one.
// Any other failure is left to the call that meets it.
func checkDir(dir string) error {
	for path := dir; path != filepath.Dir(path); path = filepath.Dir(path) {
		switch info, err := os.Stat(path); {
		case err == nil && info.IsDir():
			return nil
		case err == nil:
			return fmt.Errorf("%s is a file, not a directory: name the directory that holds the database's files, or a new one", path)
		case errors.Is(err, fs.ErrNotExist) && exists(path):
			return fmt.Errorf("%s is a link to something that does not exist", path)
		}
	}
	return nil
}

// lockDir takes the directory's lock. Unless it is to read, it creates the directory and the lock file.
func (s *site) lockDir(why purpose) (err error) {
	path := filepath.Join(s.dir, lockName)
	if why == toRead {
		// Without a lock file, the locks on the devices have to do.
		if s.lock, err = iochannel.OpenFile(path, iochannel.FileOptions{ReadOnly: true, Buffered: true}); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	}
	if err := s.makeDir(s.dir); err != nil {
		return err
	}
	isNew := !exists(path)
	if s.lock, err = iochannel.OpenFile(path, iochannel.FileOptions{Create: true, Buffered: true}); err == nil && isNew {
		s.made = append(s.made, path)
	}
	return err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// makeDir is os.MkdirAll, durably.
func (s *site) makeDir(dir string) error {
	if exists(dir) {
		return nil
	}
	if err := s.makeDir(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	s.made = append(s.made, dir)
	return atomicfile.SyncDir(filepath.Dir(dir))
}
