package main

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/nandudb/nandu/internal/cli"
)

// childVariable makes the test binary act as tpccbench.
const childVariable = "TPCCBENCH_TEST_CHILD"

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		main()
	}
	os.Exit(m.Run())
}

// startChild starts an endless run in another process, and returns once that has
// logged a line with the given text.
func startChild(t *testing.T, until string, args ...string) (child *exec.Cmd, stdout *strings.Builder, stderr io.Reader) {
	t.Helper()
	child = exec.CommandContext(t.Context(), os.Args[0], append(args, "--duration", "1h", "--warmup", "0")...)
	stdout = new(strings.Builder)
	child.Env, child.Stdout = append(os.Environ(), childVariable+"=1"), stdout
	stderr, err := child.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	for lines := bufio.NewScanner(stderr); lines.Scan(); fmt.Fprintln(&log, lines.Text()) {
		if strings.Contains(lines.Text(), until) {
			return child, stdout, stderr
		}
	}
	t.Fatalf("the child ended early: %v\n%s", child.Wait(), log.String())
	return nil, nil, nil
}

func testInterrupt(t *testing.T, dir string) {
	if runtime.GOOS == "windows" {
		t.Skip("one process cannot interrupt another")
	}
	child, stdout, stderr := startChild(t, " tps ", "--dir", dir, "--check")
	if err := child.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	log, _ := io.ReadAll(stderr)
	if err := child.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, log)
	}
	wantText(t, stdout.String(), "tpmC", "was interrupted", "All twelve consistency conditions hold")
}

func testKill(t *testing.T, dir string) {
	for _, flag := range []string{"--mode=tasks", "--mode=goroutines", "--no-sync"} {
		child, _, stderr := startChild(t, "running", "--dir", dir, flag)
		// Any moment must do, so nothing depends on how far the child has come.
		delay := rand.N(1200 * time.Millisecond)
		t.Logf("%s: killing after %v", flag, delay)
		time.AfterFunc(delay, func() { _ = child.Process.Kill() }) // the log shows if it died first
		log, _ := io.ReadAll(stderr)
		if err := child.Wait(); err == nil || strings.Contains(string(log), "tpccbench:") || strings.Contains(string(log), "goroutine ") {
			t.Fatalf("the child ended by itself: %v\n%s", err, log)
		}
		if o, _ := runJSON(t, cli.ExitOK, "--dir", dir, "--check", "--duration", "0"); !o.Reused || !o.consistent() {
			t.Fatalf("%+v", o)
		}
	}
}
