package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

// A site is a database's directory and devices, open and locked.
type site struct {
	dir     string
	setup   lab.Setup
	lock    *iochannel.File
	paths   []string
	devices []iochannel.Device
	array   *raid0.Array

	fresh bool     // the array is new, and the manifest says that it is unfinished
	stale bool     // the manifest should be written again
	made  []string // the files and directories that opening created, in order
}

// What a site is opened for.
type purpose int

const (
	toUse  purpose = iota // open the database, or create it
	toRead                // open it, and change nothing
	toFill                // create it, for Restore or Salvage
)

func openSite(dir string, devices []string, why purpose) (_ *site, err error) {
	if dir == "" {
		return nil, errors.New("the database's directory is not named")
	}
	s := &site{setup: lab.For(dir)}
	if s.dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	if s.paths, err = absolutePaths(devices); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.abandon())
		}
	}()
	if err := s.lockDir(why); err != nil {
		return nil, err
	}

	m, id, err := readManifest(s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		// The default file says all that a manifest would.
		if info, statErr := os.Stat(filepath.Join(s.dir, dataName)); statErr == nil && info.Size() > 0 {
			m, err, s.stale = manifest{Devices: []string{dataName}}, nil, true
		}
	}
	switch absent := errors.Is(err, fs.ErrNotExist) || m.Unfinished == creating; {
	case absent && why == toRead:
		return nil, noDatabaseError(s.dir)
	case absent || err == nil && m.Unfinished == filling && why == toFill:
		return s, s.create(m, id, why)
	case err != nil:
		return nil, err
	case why == toFill:
		return nil, fmt.Errorf("%s holds a database already: %w", s.dir, fs.ErrExist)
	case m.Unfinished == filling:
		return nil, fmt.Errorf("%s holds no database, only part of a restore or salvage that did not finish: run that again", s.dir)
	}
	return s, s.assemble(m, id, why)
}

// A noDatabaseError names a directory, and is an fs.ErrNotExist.
type noDatabaseError string

func (dir noDatabaseError) Error() string { return "there is no database in " + string(dir) }
func (noDatabaseError) Unwrap() error     { return fs.ErrNotExist }

func absolutePaths(devices []string) ([]string, error) {
	var paths []string
	var infos []fs.FileInfo
	for _, device := range devices {
		if device == "" {
			return nil, errors.New("a device's path is empty")
		}
		path, err := filepath.Abs(device)
		if err != nil {
			return nil, err
		}
		info, _ := os.Stat(path) // a file that is not there yet is no other's twin
		if slices.Contains(paths, path) || slices.ContainsFunc(infos, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
			return nil, fmt.Errorf("device %s is named twice", device)
		}
		paths, infos = append(paths, path), append(infos, info)
	}
	return paths, nil
}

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
	return syncDir(filepath.Dir(dir))
}

func (s *site) openDevices(opts iochannel.FileOptions) error {
	for _, path := range s.paths {
		var d iochannel.Device
		var err error
		isNew := !exists(path)
		if s.setup.OpenDevice != nil {
			d, err = s.setup.OpenDevice(path, opts)
		} else {
			d, err = iochannel.OpenFile(path, opts)
		}
		if errors.Is(err, fs.ErrNotExist) && !opts.Create {
			// It must not pass for the absence of the database.
			return fmt.Errorf("device %s is missing: bring it back, or name all the devices where they are now", path)
		}
		if err != nil {
			return err
		}
		if s.devices = append(s.devices, d); isNew && exists(path) {
			s.made = append(s.made, path)
			if err := syncDir(filepath.Dir(path)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *site) assemble(m manifest, id raid0.ID, why purpose) (err error) {
	remembered := m.paths(s.dir)
	if s.paths == nil {
		s.paths = remembered
	}
	s.stale = s.stale || m.ID == "" || !slices.Equal(slices.Sorted(slices.Values(s.paths)), slices.Sorted(slices.Values(remembered)))
	if err := s.openDevices(iochannel.FileOptions{ReadOnly: why == toRead}); err != nil {
		return err
	}
	if s.array, err = raid0.Open(id, s.devices); err != nil && len(s.paths) < len(remembered) {
		absent := slices.DeleteFunc(remembered, func(path string) bool { return slices.Contains(s.paths, path) })
		err = fmt.Errorf("%w; the database was last opened with %q too", err, absent)
	}
	return err
}

// create starts an array. The manifest is written before any device, so that
// after a crash it tells what is ours to overwrite. earlier is that of such an attempt, if any.
func (s *site) create(earlier manifest, id raid0.ID, why purpose) (err error) {
	if s.paths == nil {
		s.paths = earlier.paths(s.dir)
	}
	if len(s.paths) == 0 {
		s.paths = []string{filepath.Join(s.dir, dataName)}
	}
	if id == (raid0.ID{}) {
		id = raid0.NewID()
	}
	if err := s.openDevices(iochannel.FileOptions{Create: true}); err != nil {
		return err
	}
	for _, d := range s.devices {
		if err := raid0.Vacant(d, id); err != nil {
			return err
		}
	}
	unfinished := creating
	if why == toFill {
		unfinished = filling
	}
	if err := writeManifest(s.dir, id, s.paths, unfinished); err != nil {
		return err
	}
	s.fresh = true
	s.array, err = raid0.Create(id, s.devices)
	return err
}

// finish records that the database is whole, and where its devices are.
func (s *site) finish() error {
	if s.fresh || s.stale {
		if err := writeManifest(s.dir, s.array.ID(), s.paths, ""); err != nil {
			return err
		}
	}
	s.fresh, s.stale, s.made = false, false, nil
	return nil
}

// close unlocks the site.
func (s *site) close() (err error) {
	for _, d := range s.devices {
		err = errors.Join(err, d.Close())
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	s.devices, s.lock = nil, nil
	return err
}

// abandon closes the site, and undoes whatever opening it has created.
func (s *site) abandon() error {
	if s.fresh {
		for _, d := range s.devices {
			if iochannel.Wipe(d) != nil {
				return s.close() // the manifest stays, and tells the next attempt that the device is ours
			}
		}
		s.made = append(s.made, filepath.Join(s.dir, manifestName))
	}
	err := s.close()
	for _, path := range slices.Backward(s.made) {
		_ = os.Remove(path) // a directory stays if someone has put a file there
	}
	return err
}

func (s *site) directIO() bool {
	return !slices.ContainsFunc(s.devices, func(d iochannel.Device) bool {
		file, ok := d.(*iochannel.File)
		return !ok || !file.Direct()
	})
}
