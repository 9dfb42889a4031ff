package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
)

// A benchmark's database says what it holds in a table of its own, so that the
// note and the data are durable together.
const (
	noteTable  = "benchmark"
	datasetKey = "dataset" // Dataset.Name, written before the load
	loadedKey  = "loaded"  // present after it
)

// foreignTables stands for the name of a dataset in a database that has none.
const foreignTables = "tables that no benchmark made"

// A Dataset is what a benchmark needs in its database.
type Dataset struct {
	// Name tells it from any dataset that cannot stand in for it, such as
	// "TPC-C with 10 warehouses".
	Name string
	// DiskBytes is about how much disk space a run needs.
	DiskBytes int64
	// Load fills an empty database, and adds Steps in all to progress.
	Load  func(ctx context.Context, db *engine.DB, progress *Progress) error
	Steps int64
}

// A Database is an open database that holds a Dataset.
type Database struct {
	*engine.DB
	Dir    string
	Reused bool // it had been loaded before
	// Compactions, unless zero, fixes the number of merges that run at once from the next Reopen on.
	Compactions int

	cleanUp func() error
}

// Open opens the database that the flags name, and loads data unless it is there
// already. What an interrupted load left is dropped; anything else is refused
// without --force. The cache is cold either way, and no merge is due. Progress goes to log.
func (f *Flags) Open(ctx context.Context, opts engine.Options, data Dataset, log io.Writer) (*Database, error) {
	d := &Database{Dir: f.Dir, Compactions: f.Compactions, cleanUp: func() error { return nil }}
	err := d.prepare(slices.Concat(opts.Devices, opts.SpeedDevices), f.Force, f.Scratch || f.Dir == "")
	if err == nil {
		err = d.load(ctx, opts, data, f.Force, log)
	}
	if err == nil {
		err = d.Reopen(opts)
	}
	if err == nil {
		err = Settle(ctx, d.DB) // what an earlier run left due
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Reopen closes the database if it is open, and opens it with other options.
// Tables must then be opened again.
func (d *Database) Reopen(opts engine.Options) (err error) {
	if err := d.Suspend(); err != nil {
		return err
	}
	setup := lab.For(d.Dir)
	setup.Compactions = d.Compactions
	defer lab.Mount(d.Dir, setup)()
	d.DB, err = engine.Open(d.Dir, &opts)
	return err
}

// Suspend closes the database but keeps its files, until Reopen.
func (d *Database) Suspend() error {
	db := d.DB
	if d.DB = nil; db == nil {
		return nil
	}
	return db.Close()
}

// Close closes the database. A temporary one is removed, from its devices too.
func (d *Database) Close() error { return errors.Join(d.Suspend(), d.cleanUp()) }

// Paths returns the files and block devices that hold the data, but for the speed tier.
func (d *Database) Paths() []string { return d.paths(false) }

// SpeedPaths returns the members of the speed tier.
func (d *Database) SpeedPaths() []string { return d.paths(true) }

func (d *Database) paths(speed bool) (paths []string) {
	for _, device := range d.Stats().Devices {
		if (device.Tier == "speed") == speed {
			paths = append(paths, device.Path)
		}
	}
	return paths
}

// prepare claims the devices for a new database, and finds it a directory.
func (d *Database) prepare(devices []string, force, temporary bool) error {
	if !temporary && (len(devices) == 0 || holdsDatabase(d.Dir)) {
		return nil // the engine knows whether these are its devices
	}
	release, err := Claim(devices, force)
	if err != nil || !temporary {
		return err
	}
	if d.Dir, err = TempDir(d.Dir); err != nil {
		return err
	}
	d.cleanUp = func() error { return errors.Join(release(), os.RemoveAll(d.Dir)) }
	return nil
}

// holdsDatabase is true also of one that cannot be opened.
func holdsDatabase(dir string) bool {
	db, err := engine.Open(dir, &engine.Options{ReadOnly: true})
	if err == nil {
		db.Close()
	}
	return !errors.Is(err, fs.ErrNotExist)
}

func (d *Database) load(ctx context.Context, opts engine.Options, data Dataset, force bool, log io.Writer) error {
	opts.NoSync = true // commits keep their order, so the last note still implies the data
	if err := d.Reopen(opts); err != nil {
		return err
	}
	holds, loaded, err := d.contents()
	switch {
	case err != nil:
		return err
	case holds == data.Name && loaded:
		d.Reused = true
		fmt.Fprintf(log, "reusing %s in %s\n", data.Name, d.Dir)
		return nil
	case holds == data.Name:
		fmt.Fprintf(log, "an earlier load of %s did not finish; starting again\n", d.Dir)
	case holds != "" && !force:
		return fmt.Errorf("%s holds %s; choose another --dir, or --force destroys it", d.Dir, contrast(holds, data.Name))
	}
	if err := CheckSpace(d.Paths(), data.DiskBytes); err != nil {
		return err
	}
	notes, err := d.clear(ctx, data.Name)
	if err != nil {
		return err
	}
	err = WithProgress(log, "loading "+data.Name, data.Steps, func(progress *Progress) error {
		if err := data.Load(ctx, d.DB, progress); err != nil {
			return err
		}
		if err := Settle(ctx, d.DB); err != nil {
			return err
		}
		return errors.Join(notes.Put([]byte(loadedKey), nil), d.Suspend())
	})
	if err != nil {
		return fmt.Errorf("load %s: %w", data.Name, err)
	}
	return nil
}

// contents says what the database holds: "" if nothing.
func (d *Database) contents() (holds string, loaded bool, err error) {
	tables := d.Tables()
	if slices.Contains(tables, noteTable) {
		notes, err := d.Table(noteTable, nil)
		if err != nil {
			return "", false, err
		}
		name, err := notes.Get([]byte(datasetKey), nil)
		if err == nil {
			_, err = notes.Get([]byte(loadedKey), nil)
		}
		if err != nil && !errors.Is(err, engine.ErrNotFound) {
			return "", false, err
		}
		if len(name) > 0 || len(tables) == 1 {
			return string(name), err == nil, nil
		}
	}
	if len(tables) > 0 {
		return foreignTables, false, nil
	}
	return "", false, nil
}

// clear notes that a load has begun, and then drops all other tables.
func (d *Database) clear(ctx context.Context, dataset string) (notes *engine.Table, err error) {
	if notes, err = d.Table(noteTable, nil); err != nil {
		return nil, err
	}
	err = d.Update(ctx, func(tx *engine.Tx) error {
		return errors.Join(tx.Delete(notes, []byte(loadedKey)), tx.Put(notes, []byte(datasetKey), []byte(dataset)))
	})
	for _, name := range d.Tables() {
		if err == nil && name != noteTable {
			err = d.DropTable(name)
		}
	}
	if err != nil {
		return nil, err
	}
	return notes, d.Checkpoint(ctx) // frees the dropped tables' space
}
