package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestTheNameHoldsTheOldFileOrTheWholeNewOne(t *testing.T) {
	errFill := errors.New("source failed")
	for name, c := range map[string]struct {
		before, meanwhile string // what someone else puts at the path
		replace           bool
		fillErr, wantErr  error
		want              string
	}{
		"new":               {want: "new"},
		"failed":            {fillErr: errFill, wantErr: errFill},
		"taken":             {before: "old", wantErr: fs.ErrExist, want: "old"},
		"taken meanwhile":   {meanwhile: "other", wantErr: fs.ErrExist, want: "other"},
		"replaced":          {before: "old", replace: true, want: "new"},
		"failed to replace": {before: "old", replace: true, fillErr: errFill, wantErr: errFill, want: "old"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, "file")
			place := func(text string) {
				if text == "" {
					return
				}
				if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			place(c.before)
			err := Write(path, c.replace, func(w io.Writer) error {
				_, err := io.WriteString(w, "new")
				if got, _ := os.ReadFile(path); string(got) != c.before {
					t.Errorf("the path holds %q too early", got)
				}
				place(c.meanwhile)
				return errors.Join(err, c.fillErr)
			})
			got, _ := os.ReadFile(path)
			files, _ := os.ReadDir(dir)
			if !errors.Is(err, c.wantErr) || string(got) != c.want || len(files) != min(len(c.want), 1) {
				t.Fatalf("%v; the path holds %q, among %v", err, got, files)
			}
		})
	}
}
