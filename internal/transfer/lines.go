package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/jsonl"
	"github.com/nandudb/nandu/internal/keys"
)

// FromLines checks a whole file of JSON Lines. Errors call it by name.
func FromLines(ctx context.Context, name string, file io.ReadSeeker, progress Progress) (*Source, error) {
	s := &Source{records: func(yield func(record, error) bool) {
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			yield(record{}, err)
			return
		}
		lines := newLineReader(name, file)
		lines.next(ctx)
		lines.records(ctx)(yield)
	}}
	return s, s.survey(progress)
}

// FromStream takes JSON Lines that can be read only once. It checks the first
// record, which catches input of the wrong kind altogether.
func FromStream(ctx context.Context, name string, stream io.Reader) (*Source, error) {
	lines := newLineReader(name, stream)
	if lines.next(ctx); lines.err != nil && !errors.Is(lines.err, io.EOF) {
		return nil, lines.err
	}
	return &Source{records: lines.records(ctx)}, nil
}

// A lineReader stands at one record, or at the error that came in its place.
type lineReader struct {
	name    string
	in      *jsonl.Reader
	current record
	err     error
}

func newLineReader(name string, r io.Reader) *lineReader {
	return &lineReader{name: name, in: jsonl.NewReader(r, keys.MaxKeyBytes, keys.MaxValueBytes)}
}

func (l *lineReader) next(ctx context.Context) {
	key, value, err := l.in.Read()
	l.current = record{key: key, value: value, place: place{line: l.in.Line()}}
	if l.err = context.Cause(ctx); l.err == nil && err != nil {
		l.err = fmt.Errorf("%s: %w", l.name, err)
	}
}

// records yields the current record and those after it.
func (l *lineReader) records(ctx context.Context) iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		for !errors.Is(l.err, io.EOF) && yield(l.current, l.err) && l.err == nil {
			l.next(ctx)
		}
	}
}

// ToLines writes the selected records as JSON Lines. After a failure of the
// database, what was written still ends with a whole line.
func ToLines(ctx context.Context, db *engine.DB, table *engine.Table, selected engine.Range, w io.Writer, progress Progress) (Tally, error) {
	lines := jsonl.NewWriter(w)
	tally, err := export(ctx, db, table, selected, progress, lines.Write)
	if flushErr := lines.Flush(); err == nil {
		err = flushErr
	}
	return tally, err
}
