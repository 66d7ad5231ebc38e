package main

import (
	"cmp"
	"math"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/copier"
)

type copyFlags struct {
	fileFlags
	sshFlags
	checksum bool
}

func newCopyCommand() *cobra.Command {
	f := copyFlags{fileFlags: fileFlags{terse: true}}
	cmd := &cobra.Command{
		Use:   "cp SOURCE... DESTINATION",
		Short: "Copy files to or from another host, started through ssh",
		Long: `Copy files and directories, with their links, holes, modes, groups and times. Either
side may be [user@]host:path. That host needs vrp and ssh, and no key or listener.

If DESTINATION is a directory, each source goes into it. Otherwise it names the copy.
A source that ends with a slash stands for what it holds. Files are replaced, and a
second run sends only what has changed. It succeeds only once every file is verified
and synced. Data goes over UDP, or through ssh if UDP makes no progress.`,
		Example: `  vrp cp report.pdf far.example:
  vrp cp ann@far.example:photos/2024 .
  vrp cp site/ far.example:/var/www --delete --exclude '*.log' --dry-run
  vrp cp -a -x --delete --max-delete 1000 /home/ far.example:backup
  vrp cp disk.img far.example:backup --ports 60000-61000 --retry-for 1h`,
		Args: func(cmd *cobra.Command, args []string) error {
			if f.server {
				return nil
			}
			return arguments(2, math.MaxInt, "one or more SOURCEs and then a DESTINATION, such as host:path")(cmd, args)
		},
		ValidArgsFunction: completeFirst(math.MaxInt, anyFile),
		PreRunE:           checked(f.check),
		RunE:              f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVarP(&f.checksum, "checksum", "c", false, "compare files by their bytes, and not by size and time")
	f.registerRules(cmd)
	f.registerSelection(cmd, "5m")
	f.registerSSH(cmd)
	f.network.control.registerMaxRate(cmd, "for the transfer")
	f.network.registerLocal(cmd)
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "name each file that is stored or updated")
	f.report.register(cmd)
	for name, letter := range map[string]string{"recursive": "r", "compress": "z"} {
		flags.BoolP(name, letter, false, "changes nothing, since it is always so")
		flags.Lookup(name).Hidden = true
	}
	return cmd
}

func (f *copyFlags) check(cmd *cobra.Command, args []string) error {
	if f.server {
		return nil
	}
	if err := f.checkSSH(cmd); err != nil {
		return err
	}
	sources, destination, err := copier.ParseOperands(args)
	if err == nil && f.delete {
		err = copier.CheckDelete(sources, destination)
	}
	return cmp.Or(err, f.fileFlags.check())
}

func (f *copyFlags) run(cmd *cobra.Command, args []string) error {
	if f.server {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // so as to save its place when ssh has gone
		return copier.Serve(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
	}
	sources, destination, err := copier.ParseOperands(args)
	if err == nil {
		err = f.readExcludes(cmd, args)
	}
	if err != nil {
		return err
	}
	far, closeKeyLog, err := f.remoteOptions(cmd, &f.network)
	if err != nil {
		return err
	}
	defer closeKeyLog()
	return copier.Copy(cmd.Context(), sources, destination, copier.Options{
		Exclude: f.exclude, Checksum: f.checksum, OneFileSystem: f.oneFileSystem, RetryFor: f.retryFor,
		Rules:   copier.Rules{Delete: f.delete, MaxDelete: f.maxDelete, Modes: f.preserve, Owners: f.archive, DryRun: f.dryRun},
		MaxRate: f.network.control.maxRate, Observer: f.observer(cmd, nil, false), Remote: far,
	})
}
