package device

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/nandudb/nandu/internal/atomicfile"
)

// Version is that of the profile's format.
const Version = 1

// maxProfileBytes is some fifty times the size of a profile.
const maxProfileBytes = 1 << 20

// A Profile describes a device. Predictions need only its Models.
type Profile struct {
	Version   int      `json:"version"`
	Measured  string   `json:"measured,omitempty"` // when, for the reader
	Storage   []string `json:"storage,omitempty"`
	IOBackend string   `json:"io_backend,omitempty"`
	DirectIO  bool     `json:"direct_io"`
	Models    Models   `json:"models"`
	Samples   []Sample `json:"samples,omitempty"`
}

// ReadMicros returns the device time of one read, by the MQSSD model.
func (p *Profile) ReadMicros(requestBytes, concurrency float64) float64 {
	return p.Models.MQSSD.Read.Micros(requestBytes, concurrency)
}

// WriteMicros returns the device time of one write, by the MQSSD model.
func (p *Profile) WriteMicros(requestBytes, concurrency float64) float64 {
	return p.Models.MQSSD.Write.Micros(requestBytes, concurrency)
}

// Save writes the profile as JSON. It replaces a file at path, whole or not at all.
func (p *Profile) Save(path string) error {
	return atomicfile.Write(path, true, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(p)
	})
}

// Load reads a saved profile. An error names the file, and the line or field at fault.
func Load(path string) (*Profile, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("device profile: %w", err)
	}
	defer file.Close()
	p, err := read(file)
	if err != nil {
		return nil, fmt.Errorf("device profile %s: %w", path, err)
	}
	return p, nil
}

func read(r io.Reader) (*Profile, error) {
	// Windows shells write redirected output with a byte-order mark, often as UTF-16.
	r = transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(r, maxProfileBytes+1))
	switch {
	case err != nil:
		return nil, err
	case len(text) > maxProfileBytes:
		return nil, errors.New("it is over 1 MiB, which no profile is")
	case len(bytes.TrimSpace(text)) == 0:
		return nil, errors.New("it is empty; `kvbench calibrate` makes one")
	case bytes.IndexByte(text, 0) >= 0:
		return nil, errors.New("it is neither UTF-8 text nor UTF-16 with a byte-order mark")
	}
	// The version comes first, since another's fields may be any.
	var head struct {
		Version *int `json:"version"`
	}
	switch err := json.Unmarshal(text, &head); {
	case err != nil:
		return nil, explain(err, text)
	case head.Version == nil:
		return nil, errors.New("it has no version, so it is not what `kvbench calibrate` saves")
	case *head.Version != Version:
		return nil, fmt.Errorf("its version is %d, and this kvbench reads version %d; run `kvbench calibrate` again", *head.Version, Version)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	var p Profile
	if err := decoder.Decode(&p); err != nil {
		return nil, explain(err, text)
	}
	if err := p.Models.check(); err != nil {
		return nil, err
	}
	return &p, nil
}

// explain puts a decoder's error in terms of the file, where it has Go's types.
func explain(err error, text []byte) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d is not JSON: %w", line(syntax.Offset), err)
	}
	if kind, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if kind.Field == "" {
			return fmt.Errorf("it is a JSON %s, not an object", kind.Value)
		}
		return fmt.Errorf("line %d: %s cannot be a JSON %s", line(kind.Offset), kind.Field, kind.Value)
	}
	return errors.New(strings.TrimPrefix(err.Error(), "json: "))
}
