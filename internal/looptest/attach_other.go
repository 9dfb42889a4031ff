//go:build !linux

package looptest

import "testing"

// Attach skips the test.
func Attach(t testing.TB, sizeBytes int64, sectorBytes int) (path string) {
	t.Helper()
	t.Skip("loop devices need Linux")
	return ""
}
