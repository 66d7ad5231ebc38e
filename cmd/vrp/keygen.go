package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/keyfile"
)

func newKeygenCommand() *cobra.Command {
	var identity string
	cmd := &cobra.Command{
		Use:   "keygen [FILE]",
		Short: "Make a key for both ends to share, or an identity for one",
		Long: `Make a random key. It goes to FILE, which must not exist and which only you can
read, or else to standard output. Copy it to the other machine by a safe route.
Commands take it from --key-file or from the variable VRP_KEY.

With --identity, make a key pair for this machine alone. Commands take the private
key from --identity. Add the line in the .pub file to each peer's --trust file.`,
		Example: `  vrp keygen vrp.key
  export VRP_KEY=$(vrp keygen)
  vrp keygen --identity laptop.key`,
		Args:              arguments(0, 1, "at most one FILE"),
		ValidArgsFunction: completeFirst(1, anyFile),
		PreRunE: checked(func(_ *cobra.Command, args []string) error {
			switch {
			case identity != "" && len(args) > 0:
				return errors.New("want FILE for a shared key or --identity FILE, not both")
			case identity == standardStream:
				return errors.New("--identity writes two files, so it needs a name")
			}
			return nil
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case identity != "":
				return createIdentity(cmd, identity)
			case len(args) == 0 || args[0] == standardStream:
				_, err := fmt.Fprintln(cmd.OutOrStdout(), keyfile.Generate())
				return err
			}
			if err := keyfile.Create(args[0]); err != nil {
				return creationError(err)
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Wrote a key to %s. Give it to both ends with --key-file.\n", args[0])
			return nil
		},
	}
	registerFile(cmd, &identity, "identity", "write a private key to this file, and its public key to the same name with .pub")
	return cmd
}

func createIdentity(cmd *cobra.Command, path string) error {
	id, err := keyfile.CreatePrivate(path)
	if err != nil {
		return creationError(err)
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Wrote a private key to %s, for --identity. Add its public key, in %[1]s.pub, to each peer's --trust file:\n%v\n", path, id)
	return nil
}

func creationError(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%q exists, and keygen never overwrites; remove it or choose another name", pathErr.Path)
	}
	return err
}
