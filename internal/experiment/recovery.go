package experiment

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

// A logJob is what the child process is asked to do.
type logJob struct {
	Flags       bench.Flags
	Keys        units.Count
	Concurrency int
	Options     engine.Options
}

// logWritten is its answer, given while it goes on writing.
type logWritten struct {
	Bytes   int64
	Seconds float64
}

// recovery has a child process write a log, kills it, and times the next Open.
func (c *commitRun) recovery(ctx context.Context) error {
	paths := c.Paths()
	if err := c.Suspend(); err != nil {
		return err
	}
	job := logJob{c.cfg.Flags, c.cfg.Keys, c.cfg.Concurrency, c.opts}
	job.Flags.Dir = c.Dir
	written, err := crashWhileWriting(ctx, c.cfg.LogWriter, job)
	if err != nil {
		return err
	}
	for _, path := range paths {
		// The dead process's locks linger, and waiting for them is not recovery.
		if file, err := iochannel.OpenFile(path, iochannel.FileOptions{}); err == nil {
			file.Close()
		}
	}
	start := time.Now()
	if err := c.reopen(c.opts); err != nil {
		return fmt.Errorf("recover: %w", err)
	}
	elapsed, replayed := time.Since(start), c.Stats().Log.ReplayedBytes
	fmt.Fprintf(c.cfg.Log, "recovery: %v of log in %v\n", units.Bytes(replayed), elapsed.Round(time.Millisecond))
	c.rows = append(c.rows, newCommitRow("log replay, as the whole of Open", "MiB/s", float64(replayed)/(1<<20)/elapsed.Seconds(),
		"writing that log", bench.Ratio(float64(written.Bytes)/(1<<20), written.Seconds)))
	return c.verify(ctx)
}

func crashWhileWriting(ctx context.Context, command []string, job logJob) (written logWritten, err error) {
	child := exec.CommandContext(ctx, command[0], command[1:]...)
	var complaints bytes.Buffer
	child.Stderr = &complaints
	stdin, err := child.StdinPipe()
	if err != nil {
		return written, err
	}
	stdout, err := child.StdoutPipe()
	if err != nil {
		return written, err
	}
	if err := child.Start(); err != nil {
		return written, err
	}
	if err = json.NewEncoder(stdin).Encode(job); err == nil {
		err = json.NewDecoder(stdout).Decode(&written)
	}
	// These fail only if it is dead already, which the answer then shows, and
	// because it was killed.
	_, _ = child.Process.Kill(), child.Wait()
	if err != nil {
		err = fmt.Errorf("the log-writing process gave no answer (%w): %s", err, bytes.TrimSpace(complaints.Bytes()))
	}
	return written, cmp.Or(ctx.Err(), err)
}

// WriteLog is the child process of the commit experiment. It reads its job from
// in, and commits until it is killed or in is closed. It reports on out when the
// time is up, or sooner if a checkpoint is about to shorten the log.
func WriteLog(ctx context.Context, in io.Reader, out io.Writer) (err error) {
	var job logJob
	if err := json.NewDecoder(in).Decode(&job); err != nil {
		return fmt.Errorf("read the job: %w", err)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		_, _ = io.Copy(io.Discard, in) // however it ends, the parent is gone
		stop()
	}()

	r := &records{Database: &bench.Database{Dir: job.Flags.Dir, Compactions: job.Flags.Compactions}, cfg: Config{Flags: job.Flags, Keys: job.Keys, Concurrency: job.Concurrency}}
	defer func() { err = errors.Join(err, r.Suspend()) }()
	if err := r.reopen(job.Options); err != nil {
		return err
	}
	if err := r.preload(ctx); err != nil {
		return err
	}
	spec := r.commits()
	spec.Warmup, spec.Duration, spec.SampleEvery = 0, 24*time.Hour, 10*time.Millisecond
	var written logWritten
	var reported bool
	spec.OnSample = func(s bench.Sample) {
		if reported {
			return
		}
		if active := r.Stats().Log.ActiveBytes; active > written.Bytes {
			written = logWritten{active, s.AtSeconds}
		}
		if reported = written.Bytes > 0 && (s.Checkpointing || s.AtSeconds >= job.Flags.Duration.Seconds()); reported {
			if json.NewEncoder(out).Encode(written) != nil {
				stop()
			}
		}
	}
	_, err = bench.Run(ctx, spec)
	return err
}
