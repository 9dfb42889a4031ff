package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/iochannel"
)

// A shelf is the directory of loaded databases. Rows that write get a copy, so
// every row, in every run, starts from the same state.
type shelf struct {
	dir       string
	temporary bool
	lock      *iochannel.File
	log       io.Writer
}

func openShelf(dir string, log io.Writer) (s *shelf, err error) {
	s = &shelf{temporary: dir == "", log: log}
	if s.temporary {
		dir, err = bench.TempDir("")
	} else {
		err = os.MkdirAll(dir, 0o777)
	}
	// The kernel lists mapped files by their real paths.
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err == nil {
		s.dir, err = filepath.EvalSymlinks(dir)
	}
	if err == nil {
		s.lock, err = iochannel.OpenFile(filepath.Join(s.dir, "compare.lock"), iochannel.FileOptions{Create: true})
	}
	return s, err
}

func (s *shelf) close() error {
	err := s.lock.Close()
	if s.temporary {
		err = errors.Join(err, os.RemoveAll(s.dir))
	}
	return err
}

// place returns where the database with the data for j belongs.
func (s *shelf) place(j job) string {
	name := fmt.Sprintf("%s-%d-records", j.Engine, j.Keys)
	if j.row().tpcc {
		name = fmt.Sprintf("%s-%d-warehouses", j.Engine, j.Warehouses)
	} else if j.row().lsm() {
		name = fmt.Sprintf("%s-%d-ycsb", j.Engine, j.Records)
	}
	return filepath.Join(s.dir, name)
}

// keep takes the database that j has filled, in place of any earlier one.
func (s *shelf) keep(j job) error {
	if err := os.RemoveAll(s.place(j)); err != nil {
		return err
	}
	return os.Rename(j.Dir, s.place(j))
}

// loaded returns the database with the data for j, which it loads if need be. It
// gets its name only when it is complete.
func (s *shelf) loaded(ctx context.Context, j job) (string, error) {
	dir := s.place(j)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return dir, err
	}
	partial, err := s.scratch(j)
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(partial)
	start := time.Now()
	j.Dir, j.Fill = partial, true
	if _, err := j.run(ctx); err != nil {
		return "", fmt.Errorf("load: %w", err)
	}
	fmt.Fprintf(s.log, "loaded %s in %v\n", filepath.Base(dir), time.Since(start).Round(100*time.Millisecond))
	return dir, os.Rename(partial, dir)
}

// scratch makes an empty directory, if the disk has room for j's data to grow in it.
func (s *shelf) scratch(j job) (string, error) {
	if err := bench.CheckSpace([]string{s.lock.Name()}, 3*j.dataBytes()); err != nil {
		return "", err
	}
	return os.MkdirTemp(s.dir, "scratch-"+j.Engine+"-")
}

// copyDatabase syncs the copy, so that writing it back disturbs no measurement.
func copyDatabase(to, from string) error {
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		return err
	}
	return filepath.WalkDir(to, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		return errors.Join(file.Sync(), file.Close())
	})
}
