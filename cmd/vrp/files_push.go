package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/bulk"
)

func newSendCommand() *cobra.Command {
	var f fileFlags
	var name string
	cmd := &cobra.Command{
		Use:   "send PATH... HOST:PORT",
		Short: "Send files and directories to 'vrp recv'",
		Long: `Send files and directories, with their permission bits and times. A PATH of - is
standard input. Links and special files are skipped with a warning.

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
			return f.withClient(cmd, args[len(args)-1], func(client *bulk.Client) error {
				_, err := client.Push(cmd.Context(), sendSources(cmd, args[:len(args)-1], name)...)
				return err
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
		sources[i] = bulk.Source{Path: path, Name: name}
		if path == standardStream {
			sources[i] = bulk.Source{Reader: signalAwareInput{cmd.Context(), cmd.InOrStdin()}, Name: cmp.Or(name, "stdin")}
		}
	}
	return sources
}

// signalLag is how long a signal may take to cancel the command's context.
const signalLag = 100 * time.Millisecond

// A signalAwareInput holds back its end for a moment. Ctrl-C stops a whole pipeline, and the end of
// the input may reach us before the signal does, which would make a stump look like the whole.
type signalAwareInput struct {
	ctx   context.Context
	input io.Reader
}

func (s signalAwareInput) Read(b []byte) (int, error) {
	n, err := s.input.Read(b)
	if errors.Is(err, io.EOF) {
		select {
		case <-s.ctx.Done():
			return n, s.ctx.Err()
		case <-time.After(signalLag):
		}
	}
	return n, err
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
