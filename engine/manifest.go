package engine

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/nandudb/nandu/internal/atomicfile"
	"github.com/nandudb/nandu/raid0"
)

// The files of a database's directory.
const (
	manifestName = "nandu.json"
	draftName    = manifestName + ".new" // the next manifest, while it is written
	lockName     = "nandu.lock"
	dataName     = "nandu.data"
)

// What a manifest may say is unfinished.
const (
	creating = "creation" // nothing has been stored, so the next Open starts over
	filling  = "restore"  // part of a backup or a salvage has; only another may start over
)

// A manifest says where a database's devices are. All else is on the devices, so
// a lost manifest can be written again by hand, with just the list.
type manifest struct {
	ID string `json:"id,omitempty"`
	// Devices within the directory are relative to it, so that it can be moved or copied.
	Devices    []string `json:"devices"`
	Unfinished string   `json:"unfinished,omitempty"`

	SpeedID      string   `json:"speed_id,omitempty"`
	SpeedDevices []string `json:"speed_devices,omitempty"`
	// SpeedUnfinished says that the speed tier was being added, and may not have been.
	SpeedUnfinished bool `json:"speed_unfinished,omitempty"`
}

func readManifest(dir string) (m manifest, id, speedID raid0.ID, err error) {
	path := filepath.Join(dir, manifestName)
	text, err := os.ReadFile(path)
	if err != nil {
		return m, id, speedID, err
	}
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\xef\xbb\xbf")), &m)
	switch {
	case err != nil:
	case len(m.Devices) == 0:
		err = errors.New("it lists no devices")
	case m.Unfinished != "" && m.Unfinished != creating && m.Unfinished != filling:
		err = fmt.Errorf("it speaks of an unfinished %q", m.Unfinished)
	case m.ID != "":
		id, err = raid0.ParseID(m.ID)
	}
	if err == nil && m.SpeedID != "" {
		speedID, err = raid0.ParseID(m.SpeedID)
	}
	if err != nil {
		return m, id, speedID, fmt.Errorf(`%w: %s at offset 0: %w; it should hold, in UTF-8, at least {"devices": [%q]}`, ErrCorrupt, path, err, dataName)
	}
	return m, id, speedID, nil
}

// resolve returns the absolute paths of a manifest's devices. dir is absolute.
func resolve(dir string, names []string) (paths []string) {
	for _, name := range names {
		path := filepath.FromSlash(name)
		if !filepath.IsAbs(path) {
			path = filepath.Join(dir, path)
		}
		paths = append(paths, path)
	}
	return paths
}

// relate is the inverse of resolve.
func relate(dir string, paths []string) (names []string) {
	for _, path := range paths {
		if relative, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(relative) {
			path = filepath.ToSlash(relative)
		}
		names = append(names, path)
	}
	return names
}

// manifest describes the site as it is. It keeps the ID of a speed tier that was
// never finished, by which a later attempt knows the devices for its own.
func (s *site) manifest() manifest {
	m := manifest{ID: s.capacity.id.String(), Devices: relate(s.dir, s.capacity.paths), SpeedDevices: relate(s.dir, s.speed.paths)}
	if s.speed.id != (raid0.ID{}) {
		m.SpeedID = s.speed.id.String()
	}
	return m
}

// write replaces a directory's manifest, atomically and durably.
func (m manifest) write(dir string) error {
	text, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	temporary := filepath.Join(dir, draftName)
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(append(text, '\n'))
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(temporary, filepath.Join(dir, manifestName))
	}
	if err != nil {
		return errors.Join(err, os.Remove(temporary))
	}
	return atomicfile.SyncDir(dir)
}
