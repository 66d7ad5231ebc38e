package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/resume"
)

func newServeCommand() *cobra.Command {
	var f fileFlags
	cmd := &cobra.Command{
		Use:   "serve DIR ADDRESS...",
		Short: "Share a directory with 'vrp get'",
		Long: `Let clients list and get what DIR holds, until Ctrl-C. Nothing outside it is read,
and nothing is written.
Beyond loopback it needs a key or an identity (see 'vrp keygen'), or --insecure.`,
		Example: `  vrp serve /srv/data :9000 --key-file vrp.key
  vrp serve /srv/data :9000 --key-file vrp.key --max-rate 200M --metrics localhost:9464`,
		Args:              arguments(2, math.MaxInt, "a DIR to share and an ADDRESS to listen on, such as :9000"),
		ValidArgsFunction: completeFirst(1, directories),
		PreRunE: checked(func(_ *cobra.Command, args []string) error {
			return cmp.Or(f.check(), checkListenAddresses(args[1:]...))
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.serve(cmd, args[1:], bulk.Config{Share: args[0]})
		},
	}
	f.network.control.register(cmd, "to each address of a client")
	f.registerServer(cmd)
	return cmd
}

func newGetCommand() *cobra.Command {
	var f fileFlags
	var list bool
	cmd := &cobra.Command{
		Use:   "get HOST:PORT [PATH]",
		Short: "Fetch or list files of 'vrp serve'",
		Long: `Fetch a file or directory. PATH is within the server's directory, and . is all of it.
A file takes its name only once it is verified and synced. After an interruption,
run the command again to resume. It works from behind NAT.`,
		Example: `  vrp get far.example:9000 --list --key-file vrp.key
  vrp get far.example:9000 photos/2024 --out backup
  vrp get far.example:9000 src.tar --out - | tar x`,
		Args: arguments(1, 2, "the server's HOST:PORT and a PATH"),
		PreRunE: checked(func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 1 && !list:
				return errors.New("want a PATH to get, or . for everything, or --list")
			case list && anyGiven(cmd, "out", "overwrite", "max-rate"):
				return errors.New("--list fetches nothing, so it takes no --out, --overwrite or --max-rate")
			case list && anyGiven(cmd, "links", "preserve", "archive", "delete", "one-file-system", "quick", "exclude", "exclude-from", "dry-run", "retry-for"):
				return errors.New("--list fetches nothing, so it takes no flags that say how to")
			}
			return cmp.Or(f.check(), checkPeerAddresses(args[0]))
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.readExcludes(cmd, nil); err != nil {
				return err
			}
			path := append(args, ".")[1]
			return f.withClient(cmd, args[0], func(client *bulk.Client) error {
				if list {
					return f.list(cmd, client, path)
				}
				return f.get(cmd, client, path)
			})
		},
	}
	cmd.Flags().BoolVarP(&list, "list", "l", false, "list PATH, or the top directory, and fetch nothing")
	f.registerDestination(cmd)
	f.network.control.registerMaxRate(cmd, "for the transfer")
	f.registerClient(cmd)
	return cmd
}

// get says so if it made --out, which a user may have meant as the name of the copy.
func (f *fileFlags) get(cmd *cobra.Command, client *bulk.Client, path string) error {
	_, before := os.Stat(f.out)
	into := f.destination(cmd)
	err := f.transfer(cmd, client, func(ctx context.Context) (bulk.Progress, error) {
		p, err := client.Pull(ctx, path, into)
		into.MaxDelete = resume.MaxDeleteAfter(into.MaxDelete, p)
		return p, err
	})
	if _, after := os.Stat(f.out); into.Dir != "" && before != nil && after == nil {
		printNotice(cmd, fmt.Sprintf("Made the directory %s: --out names the directory to write into, and not the copy", emit.Name(f.out)))
	}
	return err
}

type entryEvent struct {
	Event     string `json:"event"`
	Name      string `json:"name"`
	Directory bool   `json:"directory"`
	Size      int64  `json:"size"`
	Mode      string `json:"mode"`
	Modified  string `json:"modified"`
}

func (f *fileFlags) list(cmd *cobra.Command, client *bulk.Client, path string) error {
	for e, err := range client.List(cmd.Context(), path) {
		switch {
		case err != nil:
		case f.report.json:
			mode := fmt.Sprintf("%04o", uint32(e.Mode.Perm()))
			err = emit.JSON(cmd.OutOrStdout(), entryEvent{"entry", e.Name, e.Mode.IsDir(), e.Size, mode, e.ModTime.UTC().Format(time.RFC3339Nano)})
		default:
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%v %13d %s %s\n", e.Mode, e.Size, e.ModTime.Format(time.DateTime), emit.Name(e.Name))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
