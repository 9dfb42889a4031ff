package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nandudb/nandu/internal/atomicfile"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

// A tier is one of a site's two arrays. Without a speed tier, that has no paths and no array.
type tier struct {
	id      raid0.ID // zero until it is known
	paths   []string
	devices []iochannel.Device
	array   *raid0.Array
}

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

// openDevices opens and locks the members of a tier.
func (s *site) openDevices(t *tier, opts iochannel.FileOptions) error {
	own := resolve(s.dir, []string{manifestName, draftName, lockName})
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
				if err := atomicfile.SyncDir(dir); err != nil && !errors.Is(err, fs.ErrPermission) {
					return err
				}
			}
		}
	}
	return nil
}

// assemble opens an existing array: on the devices that the options name, or else on those that the manifest remembers.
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

// devices returns those of both tiers.
func (s *site) devices() []iochannel.Device {
	return slices.Concat(s.capacity.devices, s.speed.devices)
}

func (s *site) directIO() bool {
	return !slices.ContainsFunc(s.devices(), func(d iochannel.Device) bool {
		file, ok := d.(*iochannel.File)
		return !ok || !file.Direct()
	})
}
