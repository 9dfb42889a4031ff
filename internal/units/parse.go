package units

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// quantity splits "1.5e3 KiB" into a number and a suffix. The exponent is kept
// short because the number is expanded exactly.
var quantity = regexp.MustCompile(`^((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?) *([a-z]*)$`)

// grouped matches 8,000,000 but not 1,5: a decimal comma must not read as 15.
var grouped = regexp.MustCompile(`^\d{1,3}(,\d{3})+$`)

var (
	byteSuffixes = map[string]int64{
		"": 1, "b": 1,
		"k": 1 << 10, "ki": 1 << 10, "kib": 1 << 10, "kb": 1 << 10,
		"m": 1 << 20, "mi": 1 << 20, "mib": 1 << 20, "mb": 1 << 20,
		"g": 1 << 30, "gi": 1 << 30, "gib": 1 << 30, "gb": 1 << 30,
		"t": 1 << 40, "ti": 1 << 40, "tib": 1 << 40, "tb": 1 << 40,
	}
	countSuffixes = map[string]int64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "b": 1e9, "t": 1e12}
)

// ParseBytes reads a size such as 4096, 512MiB, 1.5G or 64mb. Every suffix is a
// power of 1024, as in fio: whoever types a block size of 4k or a cache of 8mb
// does not mean 4,000 or 8,000,000. A fraction of a byte is dropped.
func ParseBytes(s string) (int64, error) {
	n, _, err := parse(s, byteSuffixes)
	if err != nil {
		return 0, fmt.Errorf("%q is not a size such as 4096, 512MiB or 1.5G: %w", s, err)
	}
	return n, nil
}

// ParseCount reads a whole number such as 8e6, 8M or 8_000_000. Its suffixes are
// powers of 1000.
func ParseCount(s string) (int64, error) {
	n, whole, err := parse(s, countSuffixes)
	if err == nil && !whole {
		err = errors.New("it is not a whole number")
	}
	if err != nil {
		return 0, fmt.Errorf("%q is not a count such as 8000, 8e6 or 8M: %w", s, err)
	}
	return n, nil
}

func parse(s string, suffixes map[string]int64) (n int64, whole bool, err error) {
	s = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(s)), "_", "")
	if grouped.MatchString(s) {
		s = strings.ReplaceAll(s, ",", "")
	}
	if strings.HasPrefix(s, "-") {
		return 0, false, errors.New("it is negative")
	}
	parts := quantity.FindStringSubmatch(s)
	if parts == nil {
		return 0, false, errors.New("it is not a number")
	}
	scale, ok := suffixes[parts[2]]
	if !ok {
		return 0, false, fmt.Errorf("the unit %q is unknown", parts[2])
	}
	exact, _ := new(big.Rat).SetString(parts[1]) // the pattern admits only what this reads
	exact.Mul(exact, big.NewRat(scale, 1))
	floor := new(big.Int).Quo(exact.Num(), exact.Denom())
	if !floor.IsInt64() {
		return 0, false, errors.New("it is too large")
	}
	return floor.Int64(), exact.IsInt(), nil
}
