package bench

import (
	"fmt"
	"os"
	"strings"
)

// RSSBytes returns the process's resident memory, or zero where there is no /proc.
func RSSBytes() int64 { return statusBytes("VmRSS:") }

// PeakRSSBytes returns the most that RSSBytes has been. Unlike the figure from
// getrusage, it is not inherited from the parent process.
func PeakRSSBytes() int64 { return statusBytes("VmHWM:") }

func statusBytes(field string) int64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), field)
	var kib int64
	_, _ = fmt.Sscan(rest, &kib)
	return kib << 10
}
