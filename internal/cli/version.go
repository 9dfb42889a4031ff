package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// release is set by the linker in release archives, which may be built where
// the go command cannot see the tags.
var release string

// Version describes the running program, as in "v1.2.0 (go1.26.0 linux/amd64)".
func Version() string {
	version := "devel"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		version = info.Main.Version
	}
	if release != "" {
		version = release
	}
	return fmt.Sprintf("%s (%s %s/%s)", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
