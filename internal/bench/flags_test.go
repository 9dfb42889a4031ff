package bench

import (
	"io"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
)

func parse(args ...string) (*Flags, error) {
	f := &Flags{Duration: time.Second}
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	set.SetOutput(io.Discard)
	f.Register(set)
	if err := set.Parse(args); err != nil {
		return nil, err
	}
	return f, f.Validate()
}

func TestFlagsBecomeOptions(t *testing.T) {
	for args, want := range map[string]engine.Options{
		"":                                 {CacheBytes: 100 << 20},
		"--cache 1.5G --io io_uring":       {CacheBytes: 3 << 29, IO: engine.IOUring},
		"--cache 8mb --io uring-sqpoll":    {CacheBytes: 8 << 20, IO: engine.IOUringSQPoll},
		"--device a,b --device c --io aio": {CacheBytes: 100 << 20, IO: engine.IOAIO, Devices: []string{"a,b", "c"}},
	} {
		f, err := parse(strings.Fields(args)...)
		if err != nil {
			t.Fatal(err)
		}
		if got := f.Options(1000 << 20); !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, want %+v", args, got, want)
		}
	}
}

func TestBadFlagsAreRefusedByName(t *testing.T) {
	for arg, want := range map[string]string{
		"--layout=heap": `"heap" is not available; choose from: btree, leveled`,
		"--io=spdk":     `"spdk" is not available`,
		"--cache=1M":    "below the minimum of 8 MiB",
		"--duration=0":  "--duration must be positive",
		"--rate=-5":     "negative",
		"--report=" + filepath.Join(t.TempDir(), "absent", "r.html"): "there is no directory",
		"--cpuprofile=" + t.TempDir():                                "it is a directory",
	} {
		_, err := parse(arg)
		wantError(t, err, want)
	}
}
