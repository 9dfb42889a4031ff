package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/iochannel"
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

// What a site is opened for.
type purpose int

const (
	toUse  purpose = iota // open the database, or create it
	toRead                // open it, and change nothing
	toFill                // create it, for Restore or Salvage
)

// openSite locks dir, and assembles or creates its arrays. The caller must finish or abandon
// the site, unless it is to read.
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
	if err := checkDir(s.dir); err != nil {
		return nil, err
	}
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
