package cli

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// IsTerminal reports whether a person is watching w.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Progress is a bar that is drawn only on a terminal, so that logs and pipes
// stay clean. It is safe for concurrent use. The zero value draws nothing.
type Progress struct {
	bar *progressbar.ProgressBar
}

// NewProgress starts a bar on w that counts items up to total, or without an
// end if total is not positive.
func NewProgress(w io.Writer, label string, total int64) Progress {
	return newProgress(w, label, total, progressbar.OptionShowIts(), progressbar.OptionSetItsString(""))
}

// NewByteProgress is NewProgress for bytes.
func NewByteProgress(w io.Writer, label string, totalBytes int64) Progress {
	return newProgress(w, label, totalBytes, progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true))
}

func newProgress(w io.Writer, label string, total int64, units ...progressbar.Option) Progress {
	if !IsTerminal(w) {
		return Progress{}
	}
	if total <= 0 {
		total = -1
	}
	return Progress{progressbar.NewOptions64(total, append(units,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(label),
		progressbar.OptionShowCount(),
		progressbar.OptionShowTotalBytes(total > 0),
		progressbar.OptionSetWidth(24),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0), // no goroutine: it turns as work is done
		progressbar.OptionClearOnFinish(),
	)...)}
}

// Add counts n more units as done.
func (p Progress) Add(n int64) {
	if p.bar != nil {
		_ = p.bar.Add64(n) // a bar that cannot be drawn is no reason to stop
	}
}

// Write counts len(b) units, for use with io.TeeReader and io.MultiWriter.
func (p Progress) Write(b []byte) (int, error) {
	p.Add(int64(len(b)))
	return len(b), nil
}

// Finish erases the bar. It may be called more than once.
func (p Progress) Finish() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
