package transfer

import (
	"bytes"
	"fmt"
	"iter"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/units"
)

// CheckSizes refuses a record that the engine would refuse, before a database is made for it.
func CheckSizes(keyBytes, valueBytes int64) error {
	if keyBytes > keys.MaxKeyBytes {
		return fmt.Errorf("key %w: the limit is %v", fault.ErrTooLarge, units.Bytes(keys.MaxKeyBytes))
	}
	if valueBytes > keys.MaxValueBytes {
		return fmt.Errorf("value %w: the limit is %v", fault.ErrTooLarge, units.Bytes(keys.MaxValueBytes))
	}
	return nil
}

// A Tally counts records, and the bytes of their keys and values.
type Tally struct {
	Records int64 `json:"records"`
	Bytes   int64 `json:"bytes"`
}

func (t *Tally) add(bytes int64) { t.Records, t.Bytes = t.Records+1, t.Bytes+bytes }

func (t Tally) String() string {
	if t.Records == 0 {
		return "0 records"
	}
	noun := "records"
	if t.Records == 1 {
		noun = "record"
	}
	return fmt.Sprintf("%v %s (%v)", units.Count(t.Records), noun, units.Bytes(t.Bytes))
}

// Progress is told of each record's bytes as it passes.
type Progress func(bytes int64)

// A record's slices are valid until the next record is read.
type record struct {
	key, value []byte
	place      place
}

func (r record) bytes() int64 { return int64(len(r.key) + len(r.value)) }

// A place is where in the input a record came from.
type place struct {
	line int64
	file string
}

func (p place) String() string {
	if p.file != "" {
		return fmt.Sprintf("file %q", p.file)
	}
	return fmt.Sprintf("line %d", p.line)
}

// A Source is input that is ready for one [Import].
type Source struct {
	// Total is the size of the input, or zero for a stream.
	Total Tally

	ascending bool                     // known to have strictly ascending keys
	records   iter.Seq2[record, error] // an error comes last
}

// survey reads the source through, to learn its size and order.
func (s *Source) survey(progress Progress) error {
	var previous []byte
	s.ascending = true
	for r, err := range s.records {
		if err != nil {
			return err
		}
		s.ascending = s.ascending && (s.Total.Records == 0 || bytes.Compare(previous, r.key) < 0)
		previous = append(previous[:0], r.key...)
		s.Total.add(r.bytes())
		progress(r.bytes())
	}
	return nil
}
