package bench

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestForceBlanksABlockDeviceAtItsEnds(t *testing.T) {
	const deviceBytes = 24<<20 + 512 // not a whole number of pages
	backing := filepath.Join(t.TempDir(), "disk")
	if err := os.WriteFile(backing, bytes.Repeat([]byte{1}, deviceBytes), 0o600); err != nil {
		t.Fatal(err)
	}
	output, err := exec.Command("losetup", "--find", "--show", backing).CombinedOutput()
	if err != nil {
		t.Skipf("no loop device can be had: %v: %s", err, output)
	}
	device := strings.TrimSpace(string(output))
	t.Cleanup(func() {
		if err := exec.Command("losetup", "--detach", device).Run(); err != nil {
			t.Errorf("detach %s: %v", device, err)
		}
	})

	_, err = Claim([]string{device}, false)
	wantError(t, err, "holds other data")
	wantError(t, CheckSpace([]string{device}, 2*deviceBytes), "which has only 24 MiB")
	for _, force := range []bool{true, false} {
		if _, err := Claim([]string{device}, force); err != nil {
			t.Fatal(err)
		}
	}
	if contents, _ := os.ReadFile(backing); contents[deviceBytes/2] != 1 {
		t.Error("the middle was written too, which takes hours on a real disk")
	}
}
