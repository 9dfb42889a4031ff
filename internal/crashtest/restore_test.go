package crashtest

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
)

func (r *rig) restore(backup []byte) error {
	defer r.mount()()
	return engine.Restore(context.Background(), bytes.NewReader(backup), r.dir, r.options())
}

func TestAnInterruptedRestoreLeavesNoDatabaseAndCanBeRunAgain(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		source := newRig(t, v)
		holds := contents{mainTable: randomEntries(source.random, 100, 400), "blobs": randomEntries(source.random, 2, 2*pageBytes), "empty": {}}
		source.create(holds)
		var backup bytes.Buffer
		db := source.mustOpen()
		must(t, errors.Join(db.Backup(context.Background(), &backup), db.Close()))

		for n := 0; ; n += source.stride() {
			r := source.blank(v.members)
			r.disk.Intercept(nth(n, changesDisk, simdisk.PowerCut))
			err := r.restore(backup.Bytes())
			if r.crash(nil); err == nil {
				r.expect(holds)
				return
			}
			if !errors.Is(err, simdisk.ErrPowerCut) {
				t.Fatal(err)
			}
			for _, open := range []func() (*engine.DB, error){r.openReadOnly, r.open} {
				if db, err := open(); err == nil {
					t.Fatalf("after a cut at operation %d, there is a database with tables %q", n, db.Tables())
				}
			}
			must(t, r.restore(backup.Bytes()))
			r.crash(nil)
			r.expect(holds)
		}
	})
}
