package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef is fmt.Errorf for a mistake on the command line that only RunE can see.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Args checks the positional arguments against their names, and says which are
// missing. Names in brackets, which come last, are optional.
func Args(names ...string) cobra.PositionalArgs {
	required := len(names)
	for required > 0 && strings.HasPrefix(names[required-1], "[") {
		required--
	}
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < required:
			return Usagef("missing %s in: %s", strings.Join(names[len(args):required], " "), cmd.UseLine())
		case len(args) > len(names):
			return Usagef("unexpected argument %q in: %s", args[len(names)], cmd.UseLine())
		}
		return nil
	}
}

// needSubcommand is the whole work of a command that only groups others.
func needSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return unknownCommand(cmd, args[0])
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	return Usagef("missing command: one of %s", strings.Join(names, ", "))
}

func knownTopic(help *cobra.Command, args []string) error {
	cmd, rest, err := help.Root().Find(args)
	if err == nil && len(rest) > 0 && cmd.HasSubCommands() {
		return unknownCommand(cmd, rest[0])
	}
	return err
}

func unknownCommand(parent *cobra.Command, name string) error {
	parent.SuggestionsMinimumDistance = 2
	if near := parent.SuggestionsFor(name); len(near) > 0 {
		return Usagef("unknown command %q; did you mean %s?", name, strings.Join(near, " or "))
	}
	return Usagef("unknown command %q", name)
}
