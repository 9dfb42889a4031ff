//go:build !linux

package main

import "errors"

func deviceBytesRead() int64 { return 0 }

func deviceBytesWritten() int64 { return 0 }

func (*cachedFiles) limit(int64, bool) (release func() error, err error) {
	return nil, errors.New("only on Linux can the page cache be held to a budget")
}
