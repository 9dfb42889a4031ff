package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Named is one of the values that a [Choice] offers.
type Named[T comparable] struct {
	Name  string
	Value T
}

// Choice returns a flag value that sets target to one of options, by name.
func Choice[T comparable](target *T, options []Named[T]) pflag.Value {
	return &choice[T]{target, options}
}

type choice[T comparable] struct {
	target  *T
	options []Named[T]
}

func (c *choice[T]) Type() string { return "name" }

func (c *choice[T]) String() string {
	if i := slices.IndexFunc(c.options, func(o Named[T]) bool { return o.Value == *c.target }); i >= 0 {
		return c.options[i].Name
	}
	return ""
}

func (c *choice[T]) Set(name string) error {
	for _, o := range c.options {
		if strings.EqualFold(o.Name, name) {
			*c.target = o.Value
			return nil
		}
	}
	return fmt.Errorf("%q is not available; choose from: %s", name, strings.Join(c.Names(), ", "))
}

func (c *choice[T]) Names() (names []string) {
	for _, o := range c.options {
		names = append(names, o.Name)
	}
	return names
}

// completeNames makes the shell offer the names of every flag value, of cmd and the
// commands under it, that has a method Names.
func completeNames(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if value, ok := flag.Value.(interface{ Names() []string }); ok {
			// This fails only for a flag that has a completion already.
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(value.Names(), cobra.ShellCompDirectiveNoFileComp))
		}
	})
	for _, sub := range cmd.Commands() {
		completeNames(sub)
	}
}
