package main

import (
	"cmp"
	"errors"
	"math"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/copier"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
)

type copyFlags struct {
	fileFlags
	checksum, server, sshOnly bool
	ports                     remote.Ports
	ssh, remoteVRP            string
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
	flags.Var(newValue(&f.ports, "range", "", remote.ParsePorts), "ports", "UDP ports to use at both ends, such as 60000-61000 (default: any)")
	flags.BoolVar(&f.sshOnly, "ssh-only", false, "send the data through ssh, and open no UDP port")
	flags.VarP(nameValue(&f.ssh, "command", "ssh"), "ssh", "e", "program to reach the host with, and its options, such as 'ssh -p 2222'")
	flags.Var(nameValue(&f.remoteVRP, "path", "vrp"), "remote-vrp", "where vrp is on the other host")
	f.network.control.registerMaxRate(cmd, "for the transfer")
	f.network.registerLocal(cmd)
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "name each file that is stored or updated")
	f.report.register(cmd)
	flags.BoolVar(&f.server, "server", false, "be the far side")
	flags.Lookup("server").Hidden = true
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
	if strings.TrimSpace(f.ssh) == "" {
		return errors.New("--ssh is empty")
	}
	if f.sshOnly && anyGiven(cmd, "ports", "via") {
		return errors.New("--ssh-only uses no UDP, so it takes no --ports or --via")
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
	config := vrp.Config{Via: f.network.via, DisableOffload: f.network.noOffload, Logger: newLogger(cmd, f.network.log, nil)}
	closeKeyLog, err := f.network.openKeyLog(cmd, &config)
	if err != nil {
		return err
	}
	defer closeKeyLog()
	return copier.Copy(cmd.Context(), sources, destination, copier.Options{
		Exclude: f.exclude, Checksum: f.checksum, OneFileSystem: f.oneFileSystem, RetryFor: f.retryFor,
		Rules:   copier.Rules{Delete: f.delete, MaxDelete: f.maxDelete, Modes: f.preserve, Owners: f.archive, DryRun: f.dryRun},
		MaxRate: f.network.control.maxRate, Observer: f.observer(cmd, nil, false),
		Remote: remote.Options{
			SSH: splitWords(f.ssh), RemoteVRP: f.remoteVRP, Ports: f.ports, SSHOnly: f.sshOnly, Endpoint: config,
			Notice: noticeTo(cmd), Stderr: cmd.ErrOrStderr(),
		},
	})
}

var shellWord = regexp.MustCompile(`(?:[^\s"']|"[^"]*"|'[^']*'|["'])+`)

var quotedPart = regexp.MustCompile(`"([^"]*)"|'([^']*)'`)

// splitWords splits at spaces that are not in quotes, as rsync does for its -e.
func splitWords(line string) []string {
	words := shellWord.FindAllString(line, -1)
	for i, word := range words {
		words[i] = quotedPart.ReplaceAllString(word, "$1$2")
	}
	return words
}
