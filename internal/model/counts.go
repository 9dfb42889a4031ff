package model

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/nandudb/nandu/internal/units"
)

// ReadCounts reads a measured popularity. Each line stands for one key, and starts
// with the number of times that it was written; what follows a space or a tab is
// ignored, so the output of "sort | uniq -c" will do. Empty lines, lines that start
// with # and counts of zero are skipped. Memory does not grow with the input.
func ReadCounts(r io.Reader) (*Popularity, error) {
	bands := map[int]group{} // chance holds the sum of the counts
	lines := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	lines.Buffer(nil, 1<<20)
	number := 1
	for ; lines.Scan(); number++ {
		count, err := leadingCount(lines.Text())
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		if count > 0 {
			band := int(math.Log(float64(count)) / math.Log(groupSpread))
			bands[band] = group{keys: bands[band].keys + 1, chance: bands[band].chance + float64(count)}
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("line %d: %w", number, err)
	}
	if len(bands) == 0 {
		return nil, errors.New("no line has a count above zero")
	}
	var groups []group
	for _, band := range slices.Backward(slices.Sorted(maps.Keys(bands))) {
		g := bands[band]
		groups = append(groups, group{keys: g.keys, chance: g.chance / g.keys})
	}
	return newPopularity(groups), nil
}

func leadingCount(line string) (int64, error) {
	line = strings.TrimSpace(line)
	if strings.Contains(line, "\r") {
		return 0, errors.New("it holds a carriage return: end lines with LF or CR LF")
	}
	if line == "" || line[0] == '#' {
		return 0, nil
	}
	field := strings.Fields(line)[0]
	if count, err := strconv.ParseUint(field, 10, 63); err == nil {
		return int64(count), nil // the usual case, and many times faster
	}
	const longest = 40
	if len(field) > longest {
		field = field[:longest] + "…"
	}
	count, err := units.ParseCount(field)
	if err != nil {
		return 0, fmt.Errorf("%w; a line is a count, and then perhaps a space and the key", err)
	}
	return count, nil
}
