// Package cli holds the conventions that Nandu's commands share.
//
// Results go to standard output; progress and errors go to standard error. The
// exit status is 0 on success, 1 on failure and 2 on wrong usage. An interrupt
// cancels the command's context, so that it can clean up.
//
// A command is a cobra tree whose leaves set RunE and write to
// cmd.OutOrStdout(). Its main function is
//
//	os.Exit(cli.Main(newRoot()))
//
// and its tests call [Run].
package cli
