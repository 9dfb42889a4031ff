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
	dir             string
	setup           lab.Setup
	lock            *iochannel.File
	capacity, speed tier
	// onDamage, if set, hears of a speed tier that cannot be used, and the site opens without it.
	onDamage  func(error)
	speedLost bool

	fresh bool     // the database is new, and the manifest says that it is unfinished
	stale bool     // the manifest should be written again
	made  []string // the files and directories that opening created, in order
}

// A tier is one of a site's two arrays. Without a speed tier, that has no paths and no array.
type tier struct {
	id      raid0.ID // zero until it is known
	paths   []string
	devices []iochannel.Device
	array   *raid0.Array
}

// What a site is opened for.
type purpose int

const (
	toUse  purpose = iota // open the database, or create it
	toRead                // open it, and change nothing
	toFill                // create it, for Restore or Salvage
)

func openSite(dir string, opts *Options, why purpose, onDamage func(error)) (_ *site, err error) {
	if dir == "" {
		return nil, errors.New("the database's directory is not named")
	}
	s := &site{setup: lab.For(dir), onDamage: onDamage}
	if s.dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	if s.capacity.paths, err = absolutePaths(opts.Devices); err != nil {
		return nil, err
	}
	if s.speed.paths, err = absolutePaths(opts.SpeedDevices); err != nil {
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

	var m manifest
	m, s.capacity.id, s.speed.id, err = readManifest(s.dir)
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
		return s, s.create(m, why)
	case err != nil:
		return nil, err
	case why == toFill:
		return nil, fmt.Errorf("%s holds a database already: %w", s.dir, fs.ErrExist)
	case m.Unfinished == filling:
		return nil, fmt.Errorf("%s holds no database, only part of a restore or salvage that did not finish: run that again", s.dir)
	}
	s.stale = s.stale || m.ID == ""
	if err := s.assemble(&s.capacity, resolve(s.dir, m.Devices), why); err != nil {
		return nil, err
	}
	return s, s.openSpeedTier(m, why)
}

// A noDatabaseError names a directory, and is an fs.ErrNotExist.
type noDatabaseError string

func (dir noDatabaseError) Error() string { return "there is no database in " + string(dir) }
func (noDatabaseError) Unwrap() error     { return fs.ErrNotExist }

func absolutePaths(devices []string) ([]string, error) {
	var paths []string
	for _, device := range devices {
		if device == "" {
			return nil, errors.New("a device's path is empty")
		}
		path, err := filepath.Abs(device)
		if err != nil {
			return nil, err
		}
		if among(paths, path) {
			return nil, fmt.Errorf("device %s is named twice", device)
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// among reports whether a file is one of some others, by any name.
func among(paths []string, path string) bool {
	info, err := os.Stat(path) // a file that is not there yet is no other's twin
	return slices.Contains(paths, path) || err == nil && slices.ContainsFunc(paths, func(other string) bool {
		otherInfo, _ := os.Stat(other)
		return os.SameFile(info, otherInfo)
	})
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

func (s *site) openDevices(t *tier, opts iochannel.FileOptions) error {
	own := resolve(s.dir, []string{manifestName, manifestName + ".new", lockName})
	for _, path := range t.paths {
		if among(own, path) {
			return fmt.Errorf("%s cannot be a device: the database keeps that name for itself", path)
		}
		if t == &s.capacity && among(s.speed.paths, path) || t == &s.speed && among(s.capacity.paths, path) {
			return fmt.Errorf("device %s is named in both tiers: it can be in Devices or in SpeedDevices", path)
		}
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
		if t.devices = append(t.devices, d); isNew && exists(path) {
			s.made = append(s.made, path)
		}
		// The caller, or an attempt that was killed, may have made the file or the directory, and synced neither.
		if opts.Create && d.Resizable() && exists(path) {
			for _, dir := range []string{filepath.Dir(path), filepath.Dir(s.dir)} {
				if err := syncDir(dir); err != nil && !errors.Is(err, fs.ErrPermission) {
					return err
				}
			}
		}
	}
	return nil
}

func (s *site) assemble(t *tier, remembered []string, why purpose) (err error) {
	if t.paths == nil {
		t.paths = remembered
	}
	s.stale = s.stale || !slices.Equal(slices.Sorted(slices.Values(t.paths)), slices.Sorted(slices.Values(remembered)))
	if err := s.openDevices(t, iochannel.FileOptions{ReadOnly: why == toRead}); err != nil {
		return err
	}
	if t.array, err = raid0.Open(t.id, t.devices); err == nil {
		t.id = t.array.ID()
	} else if len(t.paths) < len(remembered) {
		absent := slices.DeleteFunc(remembered, func(path string) bool { return slices.Contains(t.paths, path) })
		err = fmt.Errorf("%w; the database was last opened with %q too", err, absent)
	}
	return err
}

// claim opens the devices for a new array, which must be blank or left by an earlier attempt at it.
func (s *site) claim(t *tier) error {
	if t.id == (raid0.ID{}) {
		t.id = raid0.NewID()
	}
	if err := s.openDevices(t, iochannel.FileOptions{Create: true}); err != nil {
		return err
	}
	for _, d := range t.devices {
		if err := raid0.Vacant(d, t.id); err != nil {
			return err
		}
	}
	return nil
}

// create starts the arrays. The manifest is written before any device, so that
// after a crash it tells what is ours to overwrite. earlier is that of such an attempt, if any.
func (s *site) create(earlier manifest, why purpose) (err error) {
	if s.capacity.paths == nil {
		s.capacity.paths = resolve(s.dir, earlier.Devices)
	}
	if s.capacity.paths == nil {
		s.capacity.paths = []string{filepath.Join(s.dir, dataName)}
	}
	if s.speed.paths == nil {
		s.speed.paths = resolve(s.dir, earlier.SpeedDevices)
	}
	tiers := []*tier{&s.capacity}
	if s.speed.paths != nil {
		tiers = append(tiers, &s.speed)
	}
	for _, t := range tiers {
		if err := s.claim(t); err != nil {
			return err
		}
	}
	m := s.manifest()
	if m.Unfinished = creating; why == toFill {
		m.Unfinished = filling
	}
	if err := m.write(s.dir); err != nil {
		return err
	}
	s.fresh = true
	for _, t := range tiers {
		if t.array, err = raid0.Create(t.id, t.devices); err != nil {
			return err
		}
	}
	return nil
}

// finish records that the database is whole, and where its devices are.
func (s *site) finish() error {
	if s.fresh || s.stale {
		if err := s.manifest().write(s.dir); err != nil {
			return err
		}
	}
	s.fresh, s.stale, s.made = false, false, nil
	return nil
}

// close unlocks the site.
func (s *site) close() (err error) {
	for _, d := range s.devices() {
		err = errors.Join(err, d.Close())
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	s.capacity.devices, s.speed.devices, s.lock = nil, nil, nil
	return err
}

// abandon closes the site, and undoes whatever opening it has created.
func (s *site) abandon() error {
	if s.fresh {
		for _, d := range s.devices() {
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
	return !slices.ContainsFunc(s.devices(), func(d iochannel.Device) bool {
		file, ok := d.(*iochannel.File)
		return !ok || !file.Direct()
	})
}
