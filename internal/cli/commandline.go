package cli

import (
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
)

// CommandLine returns the process's arguments as they could be typed again.
func CommandLine(cmd *cobra.Command) string { return shellWords(cmd.Root().Name(), os.Args[1:]) }

var needsNoQuotes = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func shellWords(line string, args []string) string {
	for _, arg := range args {
		if !needsNoQuotes.MatchString(arg) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		line += " " + arg
	}
	return line
}
