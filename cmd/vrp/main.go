// Command vrp shows, measures and uses the vrp transport. See docs/commands.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second Ctrl-C ends the program at once
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run carries out a command line and returns the exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	defer flushLive(cmd)
	return conclude(ctx, cmd, err)
}

// newRootCommand gathers the commands. Each checks its command line in Args and PreRunE, which touch
// neither files nor the network, and works in RunE.
func newRootCommand() *cobra.Command {
	var version bool
	root := &cobra.Command{
		Use:   "vrp",
		Short: "Send frames over UDP, with as much loss as each can bear",
		Long: `vrp sends frames over UDP. Each frame says which of its bytes must arrive and
how much of the rest may be lost. With no tolerance it is a reliable transport.

The exit status is 0 for success, 1 for a failure, 2 for a wrong command line,
23 if only some files failed, 25 if --max-delete was reached, and 130 if Ctrl-C
cut the work short.`,
		Example: `  vrp demo
  vrp cp photos far.example:backup
  vrp keygen vrp.key
  vrp recv :9000 --key-file vrp.key
  vrp send photos far.example:9000 --key-file vrp.key`,
		Args: noSuchCommand,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if version {
				return printVersion(cmd)
			}
			return cmd.Help()
		},
		SuggestionsMinimumDistance: 2,
		SilenceUsage:               true,
		SilenceErrors:              true,
	}
	root.Flags().BoolVar(&version, "version", false, "print the version, as 'vrp version' does")
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })
	root.SetHelpCommand(newHelpCommand())
	root.AddCommand(newDemoCommand(), newKeygenCommand(), newPerfCommand(), newStreamCommand(), newRelayCommand(),
		newCopyCommand(), newSendCommand(), newRecvCommand(), newServeCommand(), newGetCommand(), newTunnelCommand(),
		newVersionCommand(), newCompletionCommand())
	root.InitDefaultHelpCmd()
	return root
}

func newHelpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "help [COMMAND]",
		Short: "Show a command's flags and examples",
		Example: `  vrp help stream
  vrp help perf listen`,
		ValidArgsFunction: completeCommands,
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, rest, _ := cmd.Root().Find(args) // what it cannot find is in rest
			if err := noSuchCommand(topic, rest); err != nil {
				return err
			}
			topic.InitDefaultHelpFlag()
			return topic.Help()
		},
	}
}

func noSuchCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return usageError{fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])}
	}
	return usageError{fmt.Errorf("unknown command %q", args[0])}
}

// arguments accepts from least to most arguments, and otherwise says what is wanted.
func arguments(least, most int, want string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < least || len(args) > most:
			return usageError{errors.New("want " + want)}
		case slices.Contains(args, ""): // as from an unset variable
			return usageError{errors.New("an argument is empty")}
		}
		return nil
	}
}

// checked makes a PreRunE of a function whose errors are all mistakes in the command line.
func checked(check func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := check(cmd, args); err != nil {
			return usageError{err}
		}
		return nil
	}
}
