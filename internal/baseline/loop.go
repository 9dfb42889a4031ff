package baseline

import (
	"context"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/iochannel"
)

// Pread reads random 4 KiB pages of region, one at a time.
func Pread(ctx context.Context, region Region, duration time.Duration) (*bench.Result, error) {
	files := make([]*os.File, len(region.Paths))
	for i, path := range region.Paths {
		file, err := openDirect(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		files[i] = file
	}
	page := iochannel.Buffer(pageBytes)
	return loop(ctx, duration, func(rng *rand.Rand) error {
		offset := region.Offset + rng.Int64N(region.Bytes/pageBytes)*pageBytes
		_, err := files[rng.IntN(len(files))].ReadAt(page, offset)
		return err
	})
}

// WriteSync writes 4 KiB and syncs it, over and over, as a log without group
// commit would. Its scratch file in dir is written in full beforehand, so that no
// sync has metadata to commit.
func WriteSync(ctx context.Context, dir string, duration time.Duration) (*bench.Result, error) {
	const fileBytes = 16 << 20
	scratch, err := bench.TempDir(dir)
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	file, err := iochannel.OpenFile(filepath.Join(scratch, "log"), iochannel.FileOptions{Create: true})
	if err != nil {
		return nil, err
	}
	defer file.Close()

	noise := iochannel.Buffer(fileBytes)
	cryptorand.Read(noise)
	write := iochannel.Request{Op: iochannel.WriteSync, Device: file, Bufs: [][]byte{noise}}
	if err := write.Run(); err != nil {
		return nil, err
	}
	write.Op, write.Bufs[0] = iochannel.Write, noise[:pageBytes]
	return loop(ctx, duration, func(*rand.Rand) error {
		write.Offset = (write.Offset + pageBytes) % fileBytes
		if err := write.Run(); err != nil {
			return err
		}
		return file.Sync()
	})
}

func loop(ctx context.Context, duration time.Duration, step func(*rand.Rand) error) (*bench.Result, error) {
	return bench.Run(ctx, bench.Spec{
		Clients:  1,
		Warmup:   duration / 10,
		Duration: duration,
		Seed:     rand.Uint64(), // a repeated order would find its pages in the device's own cache
		NewClient: func(_ int, rng *rand.Rand) bench.Op {
			return func(*engine.Task) (int, error) { return 0, step(rng) }
		},
	})
}
