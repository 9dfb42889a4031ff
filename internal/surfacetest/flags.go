package surfacetest

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// AddFlags adds the flags of cmd and of the commands under it that are not hidden.
// One that takes a value ends in "=".
func (s Surface) AddFlags(cmd *cobra.Command) {
	if cmd.Hidden {
		return
	}
	owner := cmd.CommandPath()
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		name := "--" + flag.Name
		if flag.NoOptDefVal == "" {
			name += "="
		}
		if s[owner] = append(s[owner], name); flag.Shorthand != "" {
			s[owner] = append(s[owner], "-"+flag.Shorthand)
		}
	})
	for _, sub := range cmd.Commands() {
		s.AddFlags(sub)
	}
}
