package memory

import (
	"fmt"
	"os"
	"regexp"
	"testing"
)

func TestAMappingIsNotPassedToAForkedChild(t *testing.T) {
	b, err := Map(1 << 20)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = Unmap(b) }()
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Skip(err)
	}
	start := fmt.Sprintf("%p", &b[0])[2:]
	found := regexp.MustCompile(`(?ms)^0*` + start + `-.*?^VmFlags:([^\n]*)`).FindSubmatch(smaps)
	if found == nil || !regexp.MustCompile(`\bdc\b`).Match(found[1]) {
		t.Errorf("no mapping at %s has the flag dc (do not copy)", start)
	}
}
