package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/tunnel"
)

type tunnelListenFlags struct {
	network       networkFlags
	report        reportFlags
	patience      time.Duration
	reach, listen []string
	policy        forward.Policy
}

func newTunnelListenCommand() *cobra.Command {
	var f tunnelListenFlags
	cmd := &cobra.Command{
		Use:   "listen ADDRESS",
		Short: "Be the far side of 'vrp tunnel', without ssh",
		Long: `Serve tunnels on a UDP address until Ctrl-C. Callers can reach and listen on only
what you allow. Beyond loopback it needs a key or an identity (see 'vrp keygen').

A rule is [HOST:]PORTS, or the path of a Unix socket. HOST is a name, an address, a
network or *, and is loopback if left out. PORTS is one, a range or *. End a rule
with /udp for datagrams.`,
		Example: `  vrp tunnel listen :9000 --key-file vrp.key --allow 22 --allow db.example:5432
  vrp tunnel listen :9000 --key-file vrp.key --allow '10.0.0.0/8:*' --allow 10.0.0.1:53/udp
  vrp tunnel listen :9000 --identity hub.key --trust robots.txt --allow-listen 2200-2299`,
		Args: arguments(1, 1, "an ADDRESS to listen on, such as :9000"),
		PreRunE: checked(func(_ *cobra.Command, args []string) error {
			return cmp.Or(f.network.check(), checkListenAddresses(args[0]), checkPatience(f.patience),
				parseAllowed(&f.policy.Reach, "--allow", f.reach), parseAllowed(&f.policy.Listen, "--allow-listen", f.listen))
		}),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.reach, "allow", nil, "`rule` for what callers may reach with -L, -D and -W; may be repeated")
	flags.StringArrayVar(&f.listen, "allow-listen", nil, "`rule` for where callers may listen with -R; may be repeated")
	registerPatience(cmd, &f.patience)
	f.network.registerListener(cmd)
	f.report.registerJSON(cmd)
	return cmd
}

func parseAllowed(rules *[]forward.Rule, flag string, texts []string) error {
	for _, text := range texts {
		rule, err := forward.ParseRule(text)
		if err != nil {
			return fmt.Errorf("%s %q: %w", flag, text, err)
		}
		*rules = append(*rules, rule)
	}
	return nil
}

func (f *tunnelListenFlags) run(cmd *cobra.Command, args []string) error {
	n, err := f.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	endpoint, err := n.listen(args[0])
	if err != nil {
		return err
	}
	name := func(id vrp.Identity, addr netip.AddrPort) string { return n.roster.Label(id).At(addr) }
	server, err := tunnel.Serve(endpoint, f.policy, name, tunnel.Options{Patience: f.patience, Notice: noticeTo(cmd)})
	if err != nil {
		return err
	}
	defer server.Close()
	if f.reach == nil && f.listen == nil {
		printNotice(cmd, "Nothing is allowed, so every forwarding is refused; see --allow and --allow-listen")
	}
	if err := n.announce(endpoint.Addr().String()); err != nil {
		return err
	}
	<-cmd.Context().Done()
	return nil
}
