package main

import (
	"bytes"
	"encoding/hex"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/escape"
)

// notation says how keys and values are typed and shown. Arguments are literal
// unless a flag says otherwise, so that a script may pass any text as a key.
type notation struct {
	escaped, hex bool
}

func newNotation(cmd *cobra.Command) *notation {
	n := &notation{}
	cmd.Flags().BoolVarP(&n.escaped, "escaped", "e", false, `arguments use the escapes that scan prints: \xNN, \t, \n, \r, \\`)
	cmd.Flags().BoolVarP(&n.hex, "hex", "x", false, "arguments are hexadecimal")
	cmd.MarkFlagsMutuallyExclusive("escaped", "hex")
	return n
}

func (n *notation) parse(what, text string) (b []byte, err error) {
	switch {
	case n.hex:
		b, err = hex.DecodeString(strings.TrimPrefix(text, "0x"))
	case n.escaped:
		b, err = escape.Parse(text)
	default:
		b = []byte(text)
	}
	if err != nil {
		return nil, cli.Usagef("%s %q: %s", what, text, strings.TrimPrefix(err.Error(), "encoding/"))
	}
	return b, nil
}

func (n *notation) show(w io.Writer, b []byte) error {
	if n.hex {
		_, err := hex.NewEncoder(w).Write(b)
		return err
	}
	return escape.Write(w, b)
}

// rangeFlags select keys. All that are given must hold.
type rangeFlags struct {
	*notation
	prefix, start, end string
}

func newRangeFlags(cmd *cobra.Command) *rangeFlags {
	f := &rangeFlags{notation: newNotation(cmd)}
	cmd.Flags().StringVar(&f.prefix, "prefix", "", "only keys that begin with this")
	cmd.Flags().StringVar(&f.start, "start", "", "only keys from this one on")
	cmd.Flags().StringVar(&f.end, "end", "", "only keys before this one")
	return f
}

func (f *rangeFlags) keys() (keys engine.Range, err error) {
	prefix, err := f.parse("--prefix", f.prefix)
	if err != nil {
		return keys, err
	}
	start, err := f.parse("--start", f.start)
	if err != nil {
		return keys, err
	}
	end, err := f.parse("--end", f.end)
	if err != nil {
		return keys, err
	}
	if len(end) > 0 && bytes.Compare(start, end) > 0 {
		return keys, cli.Usagef("--start %q sorts after --end %q", f.start, f.end)
	}
	keys = engine.Prefix(prefix)
	if bytes.Compare(start, keys.Start) > 0 {
		keys.Start = start
	}
	if len(end) > 0 && (len(keys.End) == 0 || bytes.Compare(end, keys.End) < 0) {
		keys.End = end
	}
	return keys, nil
}
