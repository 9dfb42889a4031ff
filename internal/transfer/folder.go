package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/escape"
	"github.com/nandudb/nandu/internal/keys"
)

// FromFolder checks that every regular file under root can be opened and stored.
// A file's key is its path from root, with slashes. The database's own files and
// directory, which need not exist yet, are left out, and so is whatever is not a
// regular file; skip is told of each.
func FromFolder(ctx context.Context, root string, own []string, skip func(key, why string)) (*Source, error) {
	s := &Source{ascending: true, records: readFolder(ctx, root, own)}
	for f, err := range walk(ctx, root, own, skip) {
		if err != nil {
			return nil, err
		}
		s.Total.add(int64(len(f.key)) + f.sizeBytes)
	}
	return s, nil
}

func readFolder(ctx context.Context, root string, own []string) iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		var value bytes.Buffer
		for f, err := range walk(ctx, root, own, func(string, string) {}) {
			if err == nil {
				// The size is only a hint: the file may be growing.
				value.Reset()
				value.Grow(int(f.sizeBytes) + bytes.MinRead)
				_, err = value.ReadFrom(io.LimitReader(f.contents, keys.MaxValueBytes+1))
			}
			if !yield(record{key: []byte(f.key), value: value.Bytes(), place: place{file: f.key}}, err) || err != nil {
				return
			}
		}
	}
}

// A walkedFile is open until the walk moves on.
type walkedFile struct {
	key       string
	sizeBytes int64
	contents  io.Reader
}

// walk yields the files under root in the order of their keys. An error comes last.
func walk(ctx context.Context, root string, own []string, skip func(key, why string)) iter.Seq2[walkedFile, error] {
	return func(yield func(walkedFile, error) bool) {
		w := walker{ctx: ctx, skip: skip, yield: yield}
		for _, path := range own {
			if info, err := os.Stat(path); err == nil {
				w.own = append(w.own, info)
			}
		}
		info, err := os.Stat(root)
		if err == nil && w.isOwn(info) {
			err = fmt.Errorf("%s is the database's own directory", root)
		} else if err == nil {
			err = w.directory(root, "")
		}
		if err != nil && !errors.Is(err, fs.SkipAll) {
			yield(walkedFile{}, err)
		}
	}
}

type walker struct {
	ctx   context.Context
	own   []fs.FileInfo
	skip  func(key, why string)
	yield func(walkedFile, error) bool
}

func (w *walker) isOwn(info fs.FileInfo) bool {
	return slices.ContainsFunc(w.own, func(own fs.FileInfo) bool { return os.SameFile(own, info) })
}

// keyPart ends a directory's name as the keys under it continue, so that "a.go"
// sorts before "a/b".
func keyPart(entry fs.DirEntry) string {
	if entry.IsDir() {
		return entry.Name() + "/"
	}
	return entry.Name()
}

func (w *walker) directory(dir, prefix string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(keyPart(a), keyPart(b)) })
	for _, entry := range entries {
		path, key := filepath.Join(dir, entry.Name()), prefix+keyPart(entry)
		switch info, infoErr := entry.Info(); {
		case w.ctx.Err() != nil:
			err = context.Cause(w.ctx)
		case infoErr != nil:
			err = infoErr
		case w.isOwn(info):
			w.skip(key, "part of the database")
		case info.IsDir():
			err = w.directory(path, key)
		case info.Mode().IsRegular():
			err = w.file(path, key, info.Size())
		case info.Mode()&fs.ModeSymlink != 0:
			w.skip(key, "a symbolic link")
		default:
			w.skip(key, "not a regular file")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) file(path, key string, sizeBytes int64) error {
	if err := CheckSizes(int64(len(key)), sizeBytes); err != nil {
		return fmt.Errorf("%v: %w", place{file: key}, err)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if !w.yield(walkedFile{key, sizeBytes, file}, nil) {
		return fs.SkipAll
	}
	return nil
}

// ToFolder writes each selected record as a file under dir, which it creates if need
// be. It replaces no file, and no key can lead it out of dir.
func ToFolder(ctx context.Context, db *engine.DB, table *engine.Table, selected engine.Range, dir string, progress Progress) (Tally, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return Tally{}, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return Tally{}, err
	}
	defer root.Close()
	written, err := export(ctx, db, table, selected, progress, func(key, value []byte) error {
		if err := writeFile(root, string(key), value); err != nil {
			return fmt.Errorf(`key "%s": %w`, escape.String(key), err)
		}
		return nil
	})
	if err != nil {
		err = fmt.Errorf("%w\nWritten to %s before that: %v", err, dir, written)
	}
	return written, err
}

func writeFile(root *os.Root, key string, value []byte) error {
	// A path that is not clean would come back from an import as another key.
	path := filepath.FromSlash(key)
	if !filepath.IsLocal(path) || path == "." || filepath.ToSlash(filepath.Clean(path)) != key {
		return errors.New("it is not a plain relative path; JSON Lines can hold any key")
	}
	if err := root.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	file, err := root.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(value)
	if err := errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, root.Remove(path))
	}
	return nil
}
