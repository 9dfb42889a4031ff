package main

import (
	"encoding/hex"
	"fmt"
	"io"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/escape"
)

// damageJSON gives keys in hexadecimal, which suits any bytes and is what --hex takes.
type damageJSON struct {
	Table    string `json:"table"`
	Device   string `json:"device"`
	Offset   int64  `json:"offset_bytes"`
	StartHex string `json:"start_hex"`
	EndHex   string `json:"end_hex"`
	Reason   string `json:"reason"`
}

func damageAsJSON(damage []engine.Damage) []damageJSON {
	list := make([]damageJSON, len(damage))
	for i, d := range damage {
		list[i] = damageJSON{d.Table, d.Device, d.Offset, hex.EncodeToString(d.Keys.Start), hex.EncodeToString(d.Keys.End), d.Reason}
	}
	return list
}

func printDamage(w io.Writer, damage []engine.Damage) {
	for _, d := range damage {
		if d.Table != "" {
			fmt.Fprintf(w, "table %q, %s: ", d.Table, describeKeys(d.Keys))
		}
		if d.Device != "" {
			fmt.Fprintf(w, "%s at offset %d: ", d.Device, d.Offset)
		}
		fmt.Fprintln(w, d.Reason)
	}
}

func describeKeys(keys engine.Range) string {
	start, end := escape.String(keys.Start), escape.String(keys.End)
	switch {
	case end == start+`\x00`:
		return fmt.Sprintf(`key "%s"`, start)
	case start == "" && end == "":
		return "all keys"
	case start == "":
		return fmt.Sprintf(`keys before "%s"`, end)
	case end == "":
		return fmt.Sprintf(`keys from "%s" on`, start)
	}
	return fmt.Sprintf(`keys from "%s" to before "%s"`, start, end)
}

func places(n int) string {
	if n == 1 {
		return "1 place"
	}
	return fmt.Sprintf("%d places", n)
}
