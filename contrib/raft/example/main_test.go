package main

import (
	"strings"
	"testing"
)

func TestTheOldLeaderEndsWithTheNewPrice(t *testing.T) {
	var out strings.Builder
	if err := run(t.TempDir(), &out); err != nil || !strings.HasSuffix(out.String(), "has:\n  apple: 0.45\n  pear: 0.55\n") {
		t.Fatalf("%v\n%s", err, &out)
	}
}
