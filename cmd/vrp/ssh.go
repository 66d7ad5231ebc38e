package main

import (
	"errors"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
)

// sshFlags are the settings of a command that starts its far side through ssh.
type sshFlags struct {
	server, sshOnly bool
	ports           remote.Ports
	ssh, remoteVRP  string
}

func (f *sshFlags) registerSSH(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Var(newValue(&f.ports, "range", "", remote.ParsePorts), "ports", "UDP ports to use at both ends, such as 60000-61000 (default: any)")
	flags.BoolVar(&f.sshOnly, "ssh-only", false, "send the data through ssh, and open no UDP port")
	flags.VarP(nameValue(&f.ssh, "command", "ssh"), "ssh", "e", "program to reach the host with, and its options, such as 'ssh -p 2222'")
	flags.Var(nameValue(&f.remoteVRP, "path", "vrp"), "remote-vrp", "where vrp is on the other host")
	flags.BoolVar(&f.server, "server", false, "be the far side")
	flags.Lookup("server").Hidden = true
}

func (f *sshFlags) checkSSH(cmd *cobra.Command) error {
	if strings.TrimSpace(f.ssh) == "" {
		return errors.New("--ssh is empty")
	}
	if f.sshOnly && anyGiven(cmd, "ports", "via") {
		return errors.New("--ssh-only uses no UDP, so it takes no --ports or --via")
	}
	return nil
}

// remoteOptions opens the key log, if there is one. Call closeKeyLog once the far side has ended.
func (f *sshFlags) remoteOptions(cmd *cobra.Command, n *networkFlags) (o remote.Options, closeKeyLog func(), err error) {
	o = remote.Options{
		SSH: splitWords(f.ssh), RemoteVRP: f.remoteVRP, Ports: f.ports, SSHOnly: f.sshOnly, Notice: noticeTo(cmd), Stderr: cmd.ErrOrStderr(),
		Endpoint: vrp.Config{Via: n.via, DisableOffload: n.noOffload, Logger: newLogger(cmd, n.log, nil)},
	}
	closeKeyLog, err = n.openKeyLog(cmd, &o.Endpoint)
	return o, closeKeyLog, err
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
