//go:build !linux

package baseline

import "os"

// longestData assumes that the file has been filled from the start.
func longestData(_ *os.File, usedBytes int64) (from, to int64, err error) { return 0, usedBytes, nil }

func openDirect(path string) (*os.File, error) { return os.Open(path) }
