package bench

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/iochannel"
)

// oneTable is a dataset of one empty table, named as the dataset is.
func oneTable(name string) Dataset {
	return Dataset{Name: name, Load: func(_ context.Context, db *engine.DB, _ *Progress) error {
		_, err := db.Table(name, nil)
		return err
	}}
}

// visit opens and closes data, and returns what it found.
func visit(t *testing.T, f Flags, data Dataset) (tables []string, reused bool, err error) {
	d, err := f.Open(t.Context(), f.Options(0), data, io.Discard)
	if err != nil {
		return nil, false, err
	}
	tables = slices.DeleteFunc(d.Tables(), func(name string) bool { return name == noteTable })
	return tables, d.Reused, d.Close()
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestADirectoryIsReusedOnlyIfItHoldsTheWholeDataset(t *testing.T) {
	f := Flags{Dir: t.TempDir()}
	want := func(data Dataset, wantReused bool) {
		t.Helper()
		tables, reused, err := visit(t, f, data)
		if err != nil || reused != wantReused || !slices.Equal(tables, []string{data.Name}) {
			t.Fatalf("%s: tables %q, reused %v, %v", data.Name, tables, reused, err)
		}
	}
	_, _, err := visit(t, f, Dataset{Name: "apples", Load: func(_ context.Context, db *engine.DB, _ *Progress) error {
		_, err := db.Table("leftover", nil)
		return errors.Join(err, errors.New("interrupted"))
	}})
	wantError(t, err, "interrupted")
	want(oneTable("apples"), false)
	want(oneTable("apples"), true)

	_, _, err = visit(t, f, oneTable("pears"))
	wantError(t, err, "holds apples, not pears")
	want(oneTable("apples"), true)
	f.Force = true
	want(oneTable("pears"), false)
}

func TestSomeoneElsesDatabaseIsRefused(t *testing.T) {
	f := Flags{Dir: t.TempDir()}
	db, err := engine.Open(f.Dir, nil)
	if err != nil {
		t.Fatal(err)
	}
	_, err = db.Table("accounts", nil)
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	_, _, err = visit(t, f, oneTable("apples"))
	wantError(t, err, "tables that no benchmark made")
}

func TestADeviceWithDataIsOverwrittenOnlyByForce(t *testing.T) {
	letter, fresh := filepath.Join(t.TempDir(), "letter"), filepath.Join(t.TempDir(), "fresh")
	if err := os.WriteFile(letter, []byte("Dear Ada"), 0o600); err != nil {
		t.Fatal(err)
	}
	f := Flags{Devices: []string{fresh, letter}}
	_, _, err := visit(t, f, oneTable("apples"))
	wantError(t, err, letter+" holds other data")
	if text, _ := os.ReadFile(letter); string(text) != "Dear Ada" {
		t.Fatalf("the refused file now holds %q", text)
	}

	// A temporary database leaves its devices blank, so force is needed only once.
	for _, f.Force = range []bool{true, false} {
		if _, _, err := visit(t, f, oneTable("apples")); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := os.Stat(fresh); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the file that the run made is still there: %v", err)
	}
}

func TestARunThatCannotFitIsRefusedBeforeItLoads(t *testing.T) {
	_, _, err := visit(t, Flags{}, Dataset{Name: "everything", DiskBytes: 1 << 60})
	wantError(t, err, "needs about")
}

func TestForceSparesTheDevicesOfALoadedDatabase(t *testing.T) {
	f := Flags{Dir: t.TempDir(), Force: true}
	f.Devices = []string{filepath.Join(f.Dir, "device")}
	if err := os.WriteFile(f.Devices[0], []byte("old data"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, wantReused := range []bool{false, true} {
		if _, reused, err := visit(t, f, oneTable("apples")); err != nil || reused != wantReused {
			t.Fatalf("reused %v, %v; want %v", reused, err, wantReused)
		}
	}
}

func TestFixedCompactionsJoinTheSetupThatIsMounted(t *testing.T) {
	f := Flags{Dir: t.TempDir(), Compactions: 3}
	var seen []int
	defer lab.Mount(f.Dir, lab.Setup{OpenDevice: func(path string, opts iochannel.FileOptions) (iochannel.Device, error) {
		seen = append(seen, lab.For(f.Dir).Compactions)
		return iochannel.OpenFile(path, opts)
	}})()
	if _, _, err := visit(t, f, oneTable("apples")); err != nil || !slices.Equal(seen, []int{3, 3}) {
		t.Errorf("the load and the run opened with %v merges at once, %v; want 3 for both", seen, err)
	}
	if left := lab.For(f.Dir); left.Compactions != 0 || left.OpenDevice == nil {
		t.Errorf("the setup has become %+v", left)
	}
}
