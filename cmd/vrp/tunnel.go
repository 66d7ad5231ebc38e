package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/cmd/vrp/internal/tunnel"
	"github.com/vrp/vrp/stream"
)

type tunnelFlags struct {
	sshFlags
	forwardFlags
	network  networkFlags
	report   reportFlags
	patience time.Duration
}

func newTunnelCommand() *cobra.Command {
	var f tunnelFlags
	cmd := &cobra.Command{
		Use:   "tunnel [USER@]HOST | HOST:PORT",
		Short: "Forward other programs' connections, as ssh does",
		Long: `Forward ports until Ctrl-C, with the flags of ssh. HOST needs vrp and ssh, and no
key or listener. HOST:PORT calls 'vrp tunnel listen' instead, with a key or identity.

Ports listen on loopback unless you name an address. End a forwarding with /udp for
datagrams. Connections last through outages and changes of address. Data goes over
UDP, or through ssh if UDP makes no progress.`,
		Example: `  vrp tunnel ann@far.example -L 8080:localhost:80 -D 1080
  vrp tunnel far.example -L 5353:10.0.0.1:53/udp --via all
  vrp tunnel far.example -W localhost:22
  vrp tunnel far.example:9000 -R 2222:localhost:22 --key-file vrp.key`,
		Args: func(cmd *cobra.Command, args []string) error {
			if f.server {
				return nil
			}
			return arguments(1, 1, "a [USER@]HOST to reach with ssh, or the HOST:PORT of a listener")(cmd, args)
		},
		PreRunE: checked(f.check),
		RunE:    f.run,
	}
	cmd.Flags().SortFlags = false
	f.registerForwardings(cmd)
	registerPatience(cmd, &f.patience)
	f.registerSSH(cmd)
	f.network.register(cmd)
	f.report.registerJSON(cmd)
	cmd.Flags().BoolP("no-command", "N", false, "changes nothing, since it is always so")
	cmd.Flags().Lookup("no-command").Hidden = true
	cmd.AddCommand(newTunnelListenCommand())
	return cmd
}

func registerPatience(cmd *cobra.Command, patience *time.Duration) {
	cmd.Flags().Var(durationValue(patience, "24h"), "patience", "how long connections wait for a silent peer")
}

func checkPatience(patience time.Duration) error {
	if patience < time.Second {
		return fmt.Errorf("--patience is %v; it must be at least 1s", patience)
	}
	return nil
}

// namesListener reports whether the argument has a port. ssh takes an IPv6 address without brackets.
func namesListener(argument string) bool {
	name := remote.Host(argument).Name()
	_, err := netip.ParseAddr(name)
	return err != nil && strings.Contains(name, ":")
}

func (f *tunnelFlags) check(cmd *cobra.Command, args []string) error {
	if f.server {
		return nil
	}
	var err error
	switch host, listener := remote.Host(args[0]), namesListener(args[0]); {
	case !host.IsValid():
		err = fmt.Errorf("%q is not a host", host)
	case listener && (host.Name() != args[0] || anyGiven(cmd, "ssh", "ssh-only", "ports", "remote-vrp")):
		err = errors.New("HOST:PORT calls a listener, which takes no user and no flag for ssh; give ssh a port with -e 'ssh -p PORT'")
	case listener:
		err = checkPeerAddresses(args[0])
	case anyGiven(cmd, "key-file", "identity", "trust"):
		err = errors.New("a key or an identity is for a listener, so the host needs its port, such as far.example:9000")
	}
	return cmp.Or(err, f.checkSSH(cmd), f.network.check(), checkPatience(f.patience), f.parseForwardings())
}

func (f *tunnelFlags) run(cmd *cobra.Command, args []string) error {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // so that a closed output does not end us without a goodbye
	if f.server {
		return tunnel.ServeSSH(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
	}
	ctx := cmd.Context()
	if !signal.Ignored(syscall.SIGHUP) { // which is how ssh ends its ProxyCommand
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	for _, err := range f.mistakes {
		printNotice(cmd, "Leaving out "+err.Error())
	}
	client := tunnel.Client{
		Options: tunnel.Options{Patience: f.patience, Notice: noticeTo(cmd)},
		Name:    remote.Host(args[0]).Name(), Local: f.here, Remote: f.there, Stdio: f.stdio,
	}
	client.Listening = func(address, purpose string, far bool) {
		line, event := "Listening on "+address, newsEvent{Event: "listening", Address: address, Text: purpose}
		if far {
			line, event.Event = line+" of "+client.Name, "listening_remote"
		}
		printNews(cmd, line+" for "+purpose, event)
	}
	if f.stdio != nil {
		f.stdio.In, f.stdio.Out = cmd.InOrStdin(), cmd.OutOrStdout()
	}
	runWith := f.runThroughSSH
	if namesListener(args[0]) {
		runWith = f.runWithListener
	}
	err := runWith(ctx, cmd, client, args[0])
	if ctx.Err() != nil && cmd.Context().Err() == nil {
		return nil
	}
	return err
}

func (f *tunnelFlags) runThroughSSH(ctx context.Context, cmd *cobra.Command, client tunnel.Client, host string) error {
	o, closeKeyLog, err := f.remoteOptions(cmd, &f.network)
	if err != nil {
		return err
	}
	defer closeKeyLog()
	keeper := tunnel.ThroughSSH(remote.Host(host), o, f.patience)
	defer keeper.Close()
	client.Call = keeper.Use
	return client.Run(ctx)
}

func (f *tunnelFlags) runWithListener(ctx context.Context, cmd *cobra.Command, client tunnel.Client, address string) error {
	n, err := f.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	t, err := resolvePeer(ctx, address)
	if err != nil {
		return err
	}
	endpoint, err := n.call(t)
	if err != nil {
		return err
	}
	client.Call = func(ctx context.Context, use func(context.Context, remote.Route) error) error {
		if moved, err := resolvePeer(ctx, address); err == nil { // otherwise the last address may still be right
			t = moved
		}
		peer, err := t.reach(ctx, endpoint)
		if err != nil {
			return err
		}
		return tunnel.Lookup(lookupOf(address)).Follow(ctx, remote.Route{Endpoint: endpoint, Peer: peer}, use)
	}
	return withPortHint(client.Run(ctx), address)
}

// withPortHint adds to the error of a first call that got no answer.
func withPortHint(err error, address string) error {
	if errors.Is(err, vrp.ErrPeerSilent) && !errors.Is(err, stream.ErrBroken) {
		host, port, _ := net.SplitHostPort(address)
		return fmt.Errorf("%w. HOST:PORT calls 'vrp tunnel listen'; if %s is the port of ssh, write %s -e 'ssh -p %[2]s'", err, port, host)
	}
	return err
}
