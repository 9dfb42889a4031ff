package main

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// cachedFiles are the files that an engine reads through the kernel's page cache,
// which would otherwise lend it all the machine's memory.
type cachedFiles struct {
	dir, suffix string
	rewritten   bool // merges bring as much into the cache as reads do
}

// A span is a range of a file.
type span struct {
	path       string
	start, end int64
}

// list returns each file whole. Compaction adds and removes them at any time.
func (c *cachedFiles) list() ([]span, error) {
	entries, err := os.ReadDir(c.dir)
	var files []span
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), c.suffix) {
			files = append(files, span{filepath.Join(c.dir, entry.Name()), 0, info.Size()})
		}
	}
	return files, err
}

// readIn brings the files into the page cache.
func (c *cachedFiles) readIn() error {
	return c.each(func(file *os.File) error {
		_, err := io.Copy(io.Discard, file)
		return err
	})
}

func (c *cachedFiles) each(use func(*os.File) error) error {
	files, err := c.list()
	for _, f := range files {
		err = errors.Join(err, withFile(f.path, use))
	}
	return err
}

// withFile calls use unless the file has gone.
func withFile(path string, use func(*os.File) error) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return use(file)
}
