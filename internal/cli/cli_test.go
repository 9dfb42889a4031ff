package cli

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func sampleRoot() *cobra.Command {
	echo := &cobra.Command{
		Use:  "echo WORD [OTHER]",
		Args: Args("WORD", "[OTHER]"),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch args[0] {
			case "fail":
				return errors.New("disk on fire")
			case "misuse":
				return Usagef("%s makes no sense", args[0])
			}
			return PrintJSON(cmd.OutOrStdout(), map[string]string{"word": args[0]})
		},
	}
	echo.Flags().Int("times", 1, "")
	group := &cobra.Command{Use: "group"}
	group.AddCommand(&cobra.Command{Use: "member", RunE: func(*cobra.Command, []string) error { return nil }})
	root := &cobra.Command{Use: "sample"}
	root.AddCommand(echo, group)
	return root
}

func TestExitStatusTellsFailureFromWrongUsage(t *testing.T) {
	for _, c := range []struct {
		args           string
		status         int
		stdout, stderr string
	}{
		{"echo <a>", ExitOK, "{\n  \"word\": \"<a>\"\n}\n", ""},
		{"echo a b", ExitOK, `"a"`, ""},
		{"--help", ExitOK, "Available Commands", ""},
		{"help group member", ExitOK, "sample group member", ""},
		{"--version", ExitOK, runtime.Version(), ""},
		{"completion bash", ExitOK, "__start_sample", ""},
		{"echo fail", ExitFailure, "", "sample: disk on fire\n"},
		{"echo misuse", ExitUsage, "", "misuse makes no sense\nRun 'sample echo --help'"},
		{"echo", ExitUsage, "", "missing WORD in: sample echo WORD"},
		{"echo a b c", ExitUsage, "", `unexpected argument "c"`},
		{"echo a --loud", ExitUsage, "", "unknown flag: --loud"},
		{"echo a --times=often", ExitUsage, "", `"often"`},
		{"", ExitUsage, "", "missing command: one of completion, echo, group"},
		{"ecco", ExitUsage, "", `unknown command "ecco"; did you mean echo?`},
		{"group", ExitUsage, "", "one of member"},
		{"group stranger", ExitUsage, "", `unknown command "stranger"`},
		{"help stranger", ExitUsage, "", `unknown command "stranger"`},
		{"completion stranger", ExitUsage, "", `unknown command "stranger"`},
	} {
		var stdout, stderr bytes.Buffer
		if status := Run(t.Context(), sampleRoot(), strings.Fields(c.args), nil, &stdout, &stderr); status != c.status {
			t.Errorf("%q: status %d, want %d", c.args, status, c.status)
		}
		for _, stream := range [][2]string{{stdout.String(), c.stdout}, {stderr.String(), c.stderr}} {
			if got, want := stream[0], stream[1]; !strings.Contains(got, want) || want == "" && got != "" {
				t.Errorf("%q printed %q, want %q", c.args, got, want)
			}
		}
	}
}

func TestProgressStaysOutOfFiles(t *testing.T) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	progress := NewByteProgress(log, "copying", 10)
	progress.Add(5)
	progress.Finish()
	if text, err := os.ReadFile(log.Name()); err != nil || len(text) > 0 {
		t.Fatalf("the file holds %q, %v", text, err)
	}
}

func TestAnInterruptEndsABlockedRead(t *testing.T) {
	silent, speaker := io.Pipe()
	defer speaker.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = io.WriteString(speaker, "first")
		_, _ = speaker.Write(nil) // returns once the next read has begun
		cancel()
	}()
	in := Interruptible(ctx, silent)
	defer in.Close()
	if got, err := io.ReadAll(in); string(got) != "first" || !errors.Is(err, context.Canceled) {
		t.Fatalf("read %q, %v", got, err)
	}
}

func TestACommandLineIsQuotedForAShell(t *testing.T) {
	got := shellWords("kvbench", []string{"--dir=/a/b", "my disk", "", "it's", "$HOME"})
	if want := `kvbench --dir=/a/b 'my disk' '' 'it'\''s' '$HOME'`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
