package crashtest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
)

// victimVariable names the database on which the test binary, run as a child, makes transfers until it is killed.
const victimVariable = "NANDU_CRASHTEST_VICTIM"

func TestMain(m *testing.M) {
	if dir := os.Getenv(victimVariable); dir != "" {
		fmt.Fprintln(os.Stderr, runVictim(dir))
		os.Exit(1)
	}
	if description := os.Getenv(residentVariable); description != "" {
		fmt.Fprintln(os.Stderr, runResident(description))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// startChild runs the test binary with one more environment variable.
func startChild(t *testing.T, variable string) (child *exec.Cmd, stdout io.Reader, stderr *strings.Builder) {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	child, stderr = exec.CommandContext(t.Context(), self), new(strings.Builder)
	child.Env, child.Stderr = append(os.Environ(), variable), stderr
	stdout, err = child.StdoutPipe()
	must(t, err)
	if err = child.Start(); errors.Is(err, syscall.ENOEXEC) {
		t.Skip("the test binary runs under an emulator, and cannot start itself")
	}
	must(t, err)
	return child, stdout, stderr
}

func openOnUring(dir string) (*engine.DB, error) {
	defer lab.Mount(dir, lab.Setup{PoolBytes: smallPoolBytes, LogLimitBytes: smallLogBytes})()
	return engine.Open(dir, &engine.Options{IO: engine.IOUring, Workers: 2})
}

// numberedTransfer is the same in parent and child.
func numberedTransfer(writer int, number int64) transfer {
	return randomTransfer(rand.New(rand.NewPCG(uint64(writer), uint64(number))), writer)
}

// runVictim prints a writer and a number for each commit that it has made, or has read the count of.
func runVictim(dir string) error {
	db, err := openOnUring(dir)
	if err != nil {
		return err
	}
	ledger, ledgerErr := db.Table(ledgerTable, nil)
	cargo, cargoErr := db.Table(cargoTable, nil)
	if err := errors.Join(ledgerErr, cargoErr); err != nil {
		return err
	}
	count := func(writer int) (int64, error) {
		value, err := ledger.Get([]byte(counterKey(writer)), nil)
		if err == nil {
			_, err = fmt.Println(writer, decodeNumber(value)) // this fails once the parent is gone
		}
		return decodeNumber(value), err
	}
	failures := make(chan error)
	for writer := range writers {
		go func() {
			number, err := count(writer)
			for err == nil {
				number++
				t := numberedTransfer(writer, number)
				run := func(tx *engine.Tx) error { return t.run(tx, ledger, cargo) }
				if writer%2 == 0 {
					err = db.Update(context.Background(), run)
				} else {
					err = db.Go(func(task *engine.Task) error { return task.Update(context.Background(), run) }).Wait()
				}
				if err == nil {
					fmt.Println(writer, number)
					_, err = count((writer + 1) % writers)
				}
			}
			failures <- err
		}()
	}
	return <-failures
}

// kill runs a victim until it has printed some lines, and returns the last commit of each writer that it vouched for.
func kill(t *testing.T, dir string, lines int) (vouched [writers]int64) {
	t.Helper()
	victim, stdout, stderr := startChild(t, victimVariable+"="+dir)
	for scanner := bufio.NewScanner(stdout); scanner.Scan(); {
		var writer int
		var number int64
		_, err := fmt.Sscan(scanner.Text(), &writer, &number)
		must(t, err)
		vouched[writer] = max(vouched[writer], number)
		if lines--; lines == 0 {
			must(t, victim.Process.Kill())
		}
	}
	if err := victim.Wait(); lines > 0 || stderr.Len() > 0 {
		t.Fatalf("the child ended with %v: %s", err, stderr)
	}
	return vouched
}

func TestKillingTheProcessLosesNothingThatWasPromised(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		random, dir := newRandom(t), t.TempDir()
		h := history{verified: contents{ledgerTable: openingLedger(), cargoTable: {}}, authors: newWriters()}
		db, err := engine.Open(dir, &engine.Options{Devices: []string{dir + "/a", dir + "/b"}})
		must(t, err)
		for name, e := range h.verified {
			table, err := db.Table(name, &v.layout)
			must(t, err)
			must(t, table.Load(context.Background(), e.sorted()))
		}
		backend := db.Stats().IOBackend
		if must(t, db.Close()); backend != "io_uring" {
			t.Skipf("io_uring is not available, only %s", backend)
		}

		kills := v.scaled(20, 200)
		for range kills {
			for writer, vouched := range kill(t, dir, 1+random.IntN(800)) {
				a := h.authors[writer]
				a.shown.Store(vouched)
				// One more commit may have been under way.
				for a.next() <= max(vouched, a.verified)+1 {
					a.commits = append(a.commits, commit{apply: numberedTransfer(writer, a.next()).apply, acked: never})
				}
			}
			db, err := openOnUring(dir)
			must(t, err)
			found, err := readAll(db)
			must(t, errors.Join(err, h.verify(found), db.Check(context.Background()), db.Close()))
		}
		t.Logf("%d kills", kills)
	})
}
