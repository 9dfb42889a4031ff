package bench

import (
	"errors"
	"os"
	"runtime"
	"runtime/pprof"
)

// Profile starts the profiles that the flags ask for. The returned function ends
// and writes them.
func (f *Flags) Profile() (stop func() error, err error) {
	if f.CPUProfile == "" {
		return f.writeMemProfile, nil
	}
	file, err := os.Create(f.CPUProfile)
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() error {
		pprof.StopCPUProfile()
		return errors.Join(file.Close(), f.writeMemProfile())
	}, nil
}

func (f *Flags) writeMemProfile() error {
	if f.MemProfile == "" {
		return nil
	}
	file, err := os.Create(f.MemProfile)
	if err != nil {
		return err
	}
	runtime.GC() // the profile is as of the last collection
	return errors.Join(pprof.Lookup("allocs").WriteTo(file, 0), file.Close())
}
