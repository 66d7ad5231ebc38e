package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
)

func newSendCommand() *cobra.Command {
	var f fileFlags
	var name string
	cmd := &cobra.Command{
		Use:   "send PATH... HOST:PORT",
		Short: "Send files and directories to 'vrp recv'",
		Long: `Send files and directories, with their permission bits and times. A PATH of - is
standard input. A link or a pipe that is named is read. Inside a directory, special
files are skipped with a warning, and so are links unless the receiver has --links.

It succeeds only once the receiver has verified and synced every file.
After an interruption, run both commands again to resume.`,
		Example: `  vrp send photos notes.txt far.example:9000 --key-file vrp.key
  vrp send photos far.example:9000 --identity laptop.key --trust server.key.pub
  tar c src | vrp send - far.example:9000 --name src.tar
  vrp send big.iso 192.0.2.1:9000 --also 198.51.100.1:9000`,
		Args:              arguments(2, math.MaxInt, "one or more PATHs and then the receiver's HOST:PORT"),
		ValidArgsFunction: completeFirst(math.MaxInt, anyFile),
		PreRunE: checked(func(_ *cobra.Command, args []string) error {
			if name != "" && len(args) > 2 {
				return errors.New("--name needs a single PATH")
			}
			return cmp.Or(f.check(), checkPeerAddresses(args[len(args)-1]))
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.readExcludes(cmd, args); err != nil {
				return err
			}
			sources := sendSources(cmd, args[:len(args)-1], name)
			if f.retryFor > 0 && slices.ContainsFunc(sources, operand.IsStream) {
				return usageError{errors.New("--retry-for needs files, since a pipe cannot be read again")}
			}
			return f.withClient(cmd, args[len(args)-1], func(client *bulk.Client) error {
				return f.transfer(cmd, client, func(ctx context.Context) (bulk.Progress, error) { return client.Push(ctx, sources...) })
			})
		},
	}
	cmd.Flags().Var(nameValue(&name, "name", ""), "name", `name at the receiver for a single PATH (default: its own, or "stdin")`)
	f.network.control.register(cmd, "for the transfer")
	f.registerClient(cmd)
	return cmd
}

func sendSources(cmd *cobra.Command, paths []string, name string) []bulk.Source {
	sources := make([]bulk.Source, len(paths))
	for i, path := range paths {
		if path == standardStream {
			sources[i] = operand.Stream(cmd.Context(), cmd.InOrStdin(), cmp.Or(name, "stdin"))
		} else {
			sources[i] = operand.Source(cmd.Context(), path, name, noticeTo(cmd))
		}
	}
	return sources
}

func newRecvCommand() *cobra.Command {
	var f fileFlags
	var once bool
	cmd := &cobra.Command{
		Use:   "recv ADDRESS...",
		Short: "Receive files from 'vrp send'",
		Long: `Receive files on one or more UDP addresses until Ctrl-C. A file takes its name
only once it is verified and synced, and nothing is written outside --out.
Beyond loopback it needs a key or an identity (see 'vrp keygen'), or --insecure.`,
		Example: `  vrp recv :9000 --out inbox --key-file vrp.key
  vrp recv :9000 --identity server.key --trust clients.txt
  vrp recv :9000 --out - | tar x`,
		Args:    arguments(1, math.MaxInt, "an ADDRESS to listen on, such as :9000"),
		PreRunE: checked(func(_ *cobra.Command, args []string) error { return cmp.Or(f.check(), checkListenAddresses(args...)) }),
		RunE: func(cmd *cobra.Command, args []string) error {
			inbox := f.destination(cmd)
			return f.serve(cmd, args, bulk.Config{Inbox: inbox, Once: once || inbox.Writer != nil})
		},
	}
	cmd.Flags().BoolVarP(&once, "once", "1", false, "exit after one transfer, as --out - always does")
	f.registerDestination(cmd)
	f.registerServer(cmd)
	return cmd
}
