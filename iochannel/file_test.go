package iochannel

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/looptest"
)

func wantLocked(t *testing.T, path string, opts FileOptions) {
	t.Helper()
	if _, err := OpenFile(path, opts); !errors.Is(err, fault.ErrLocked) || !strings.Contains(err.Error(), path) {
		t.Fatalf("got %v, want ErrLocked naming the file", err)
	}
}

func TestReadersShareAFileAndAWriterHasItAlone(t *testing.T) {
	t.Parallel() // each refusal takes lockPatience
	reader, writer := FileOptions{ReadOnly: true}, FileOptions{}
	for name, c := range map[string]struct{ first, second FileOptions }{
		"two writers": {writer, writer}, "writer first": {writer, reader}, "reader first": {reader, writer},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := fileHolding(t, nil)
			holder := mustOpen(t, path, c.first)
			wantLocked(t, path, c.second)
			if err := holder.Close(); err != nil {
				t.Fatal(err)
			}
			mustOpen(t, path, c.second)
		})
	}
	path := fileHolding(t, nil)
	mustOpen(t, path, reader)
	mustOpen(t, path, reader)
}

func TestTheLockEndsAtCloseThoughARingHeldTheFile(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, r *rig) {
		r.must(Read, r.files[0], 0, Buffer(block))
		if err := r.files[0].Close(); err != nil {
			t.Fatal(err)
		}
		mustOpen(t, r.files[0].Name(), FileOptions{})
	})
}

func TestOpenFileCreatesOnlyWhenAsked(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "new")
	if _, err := OpenFile(path, FileOptions{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without Create: %v", err)
	}
	wantBytes(t, "new file", contents(t, mustOpen(t, path, FileOptions{Create: true})), nil)
	old := mustOpen(t, fileHolding(t, []byte("kept")), FileOptions{Create: true, Buffered: true})
	wantBytes(t, "old file", contents(t, old), []byte("kept"))
	if old.Direct() {
		t.Error("a buffered file says that it is direct")
	}
	if _, err := OpenFile(dir, FileOptions{}); err == nil || !strings.Contains(err.Error(), "neither a regular file") {
		t.Errorf("a directory: %v", err)
	}
}

func TestResizeKeepsWhatFitsAndAddsZeros(t *testing.T) {
	data := noise(5, 4*block)
	f := mustOpen(t, fileHolding(t, data), FileOptions{})
	for _, size := range []int64{2 * block, 100 * block, 100 * block} {
		if err := f.Resize(size); err != nil {
			t.Fatal(err)
		}
		if got, err := f.Size(); got != size {
			t.Fatalf("size %d, want %d; %v", got, size, err)
		}
	}
	wantBytes(t, "file", contents(t, f), slices.Concat(data[:2*block], make([]byte, 98*block)))

	if err := f.writeZeros(100*block, 170*block); err != nil {
		t.Fatal(err)
	}
	wantBytes(t, "file grown by writing", contents(t, f), slices.Concat(data[:2*block], make([]byte, 168*block)))
}

func TestBlankFindsOneByteAnywhereInAFile(t *testing.T) {
	const size, nowhere = 3<<20 + 100, -1
	for _, sparse := range []bool{true, false} {
		for _, at := range []int64{nowhere, 0, zeroChunkBytes - 1, zeroChunkBytes, 2<<20 + 5, size - 1} {
			path := fileHolding(t, nil)
			if !sparse {
				path = fileHolding(t, make([]byte, size))
			}
			if err := os.Truncate(path, size); err != nil {
				t.Fatal(err)
			}
			if at != nowhere {
				poke(t, path, at, 1)
			}
			if blank, err := Blank(mustOpen(t, path, FileOptions{})); blank != (at == nowhere) || err != nil {
				t.Errorf("sparse %v, byte at %d: blank %v, %v", sparse, at, blank, err)
			}
		}
	}
	if blank, err := Blank(mustOpen(t, fileHolding(t, nil), FileOptions{})); !blank {
		t.Errorf("an empty file is not blank; %v", err)
	}
}

func TestBlockDevices(t *testing.T) {
	// Under an emulator, no kind of file may have direct I/O.
	directWorks := mustOpen(t, fileHolding(t, noise(0, block)), FileOptions{}).Direct()
	t.Parallel()
	const size = 3 * signatureBytes
	for _, sectorBytes := range []int{512, 4096} {
		t.Run(fmt.Sprint(sectorBytes), func(t *testing.T) {
			t.Parallel()
			path := looptest.Attach(t, size, sectorBytes)
			f := mustOpen(t, path, FileOptions{})
			if got, err := f.Size(); got != size || f.Resizable() || directWorks && !f.Direct() || f.Resize(block) == nil {
				t.Fatalf("size %d (%v), resizable %v, direct %v", got, err, f.Resizable(), f.Direct())
			}
			wantLocked(t, path, FileOptions{})
			for _, at := range []int64{0, signatureBytes - 1, size - signatureBytes, size - 1} {
				for _, b := range []byte{1, 0} {
					poke(t, path, at, b)
					if blank, err := Blank(f); blank != (b == 0) || err != nil {
						t.Errorf("with %d at %d: blank %v, %v", b, at, blank, err)
					}
				}
			}
			for i, backend := range backends {
				t.Run(backend.name, func(t *testing.T) {
					r := newRig(t, backend.config, f)
					want, got := noise(uint64(i), 2*block), Buffer(2*block)
					r.must(WriteSync, f, size-2*block, want)
					r.must(Read, f, size-2*block, got)
					wantBytes(t, "read", got, want)
					if err := r.try(Write, f, size-block, want); err == nil {
						t.Error("a write past the end succeeded")
					}
				})
			}
		})
	}
}

func poke(t *testing.T, path string, offset int64, b byte) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := file.WriteAt([]byte{b}, offset); err != nil {
		t.Fatal(err)
	}
}
