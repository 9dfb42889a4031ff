package report

import (
	"fmt"
	"runtime"
	"strconv"
)

// Machine describes where a benchmark ran. What the system does not tell is left empty.
type Machine struct {
	CPU         string   `json:"cpu,omitempty"`
	CPUs        int      `json:"cpus"` // that the process may use
	MemoryBytes int64    `json:"memory_bytes,omitempty"`
	System      string   `json:"system"`
	Kernel      string   `json:"kernel,omitempty"`
	Go          string   `json:"go"`
	Storage     []string `json:"storage,omitempty"` // one entry per distinct disk
}

// DescribeMachine describes this machine, and the disks behind the given files,
// directories or block devices.
func DescribeMachine(paths ...string) Machine {
	m := Machine{CPUs: runtime.NumCPU(), System: runtime.GOOS + "/" + runtime.GOARCH, Go: runtime.Version()}
	m.probe(paths)
	return m
}

// Facts lists what is known, for display.
func (m Machine) Facts() []Fact {
	var facts []Fact
	add := func(name, value string) {
		if value != "" {
			facts = append(facts, Fact{name, value})
		}
	}
	add("Processor", m.CPU)
	if m.CPUs > 0 {
		add("Logical CPUs", strconv.Itoa(m.CPUs))
	}
	if m.MemoryBytes > 0 {
		add("Memory", fmt.Sprintf("%.1f GiB", float64(m.MemoryBytes)/(1<<30)))
	}
	for _, s := range m.Storage {
		add("Storage", s)
	}
	add("System", m.System)
	add("Kernel", m.Kernel)
	add("Go", m.Go)
	return facts
}
