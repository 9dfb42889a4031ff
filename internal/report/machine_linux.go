package report

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func (m *Machine) probe(paths []string) {
	for line := range strings.Lines(readText("/proc/cpuinfo")) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			m.CPU = strings.TrimSpace(value)
			break
		}
	}
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		m.MemoryBytes = int64(info.Totalram) * int64(info.Unit)
	}
	m.Kernel = readText("/proc/sys/kernel/osrelease")
	for _, path := range paths {
		if s := describeStorage(path); s != "" && !slices.Contains(m.Storage, s) {
			m.Storage = append(m.Storage, s)
		}
	}
}

// describeStorage names the disk that path is, or lies on, and its file system.
func describeStorage(path string) string {
	var st unix.Stat_t
	if unix.Stat(path, &st) != nil {
		return ""
	}
	device := st.Dev
	if st.Mode&unix.S_IFMT == unix.S_IFBLK {
		device = st.Rdev
	}
	number := fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))

	var parts []string
	if dir, err := filepath.EvalSymlinks("/sys/dev/block/" + number); err == nil {
		if readText(dir+"/partition") != "" {
			dir = filepath.Dir(dir)
		}
		parts = append(parts, filepath.Base(dir), readText(dir+"/device/model"))
		if sectors, err := strconv.ParseFloat(readText(dir+"/size"), 64); err == nil {
			parts = append(parts, fmt.Sprintf("%.0f GB", sectors*512/1e9))
		}
	}
	parts = append(parts, fileSystemOf(number))
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ", ")
}

// fileSystemOf returns the type of the file system mounted from the device "major:minor".
func fileSystemOf(number string) string {
	for line := range strings.Lines(readText("/proc/self/mountinfo")) {
		mount, source, _ := strings.Cut(line, " - ")
		if fields := strings.Fields(mount); len(fields) > 2 && fields[2] == number {
			kind, _, _ := strings.Cut(source, " ")
			return kind
		}
	}
	return ""
}

// readText returns a file's trimmed contents, or "" if it cannot be read.
func readText(path string) string {
	b, _ := os.ReadFile(path)
	return strings.TrimSpace(string(b))
}
