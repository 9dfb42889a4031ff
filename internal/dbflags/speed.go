package dbflags

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
)

// SpeedDevices adds --speed-device.
func SpeedDevices(set *pflag.FlagSet, paths *[]string) {
	set.StringArrayVar(paths, "speed-device", *paths, "faster file or block device for the log and the top levels, by `path`; repeat for each (remembered)")
}

// SpeedLevels adds --speed-levels.
func SpeedLevels(set *pflag.FlagSet, levels *int) {
	set.Var((*speedLevels)(levels), "speed-levels", "what the speed devices hold besides the log: auto, log-only, or this many levels")
}

type speedLevels int

func (*speedLevels) Type() string { return "levels" }

func (*speedLevels) Names() []string { return []string{"auto", "log-only", "1", "2", "3"} }

func (l *speedLevels) String() string {
	switch *l {
	case 0:
		return "auto"
	case engine.SpeedLogOnly:
		return "log-only"
	}
	return strconv.Itoa(int(*l))
}

func (l *speedLevels) Set(text string) error {
	switch n, err := strconv.Atoi(text); {
	case strings.EqualFold(text, "auto"):
		*l = 0
	case strings.EqualFold(text, "log-only") || err == nil && n == 0:
		*l = engine.SpeedLogOnly
	case err == nil && n > 0:
		*l = speedLevels(n)
	default:
		return errors.New("give auto, log-only, or a number of levels")
	}
	return nil
}
