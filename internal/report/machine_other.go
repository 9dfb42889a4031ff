//go:build !linux

package report

// probe adds nothing to what the Go runtime knows.
func (*Machine) probe([]string) {}
