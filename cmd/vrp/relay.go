package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
)

type relayFlags struct {
	liveFlags
	publishers, players []string
	publish, play       gateway.Rules
	maxViewers          int
}

func newRelayCommand() *cobra.Command {
	var r relayFlags
	cmd := &cobra.Command{
		Use:   "relay ADDRESS",
		Short: "Pass named live streams from their publishers to many viewers",
		Long: `Pass live streams on, many on one port. Publishers and viewers run 'vrp stream'
with vrp://HOST:PORT/NAME. All of them call the relay, so they may be behind NAT.

A new viewer starts at the last key frame. One whose path is too slow loses
pictures, and holds up no other. The latency and the loss settings here are for
the way to the viewers. See docs/video.md.`,
		Example: `  vrp relay :9000 --key-file vrp.key
  vrp relay :9000 --identity relay.key --trust people --publish alice=news --play 'staff=studio/*'
  vrp stream --key-file vrp.key udp://127.0.0.1:5000 vrp://relay.example:9000/news
  vrp stream --key-file vrp.key vrp://relay.example:9000/news udp://127.0.0.1:5001`,
		Args:    arguments(1, 1, "an ADDRESS to listen on, such as :9000"),
		PreRunE: checked(r.check),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runLive(cmd, func(io.Writer) error { return r.run(cmd, args[0]) })
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&r.publishers, "publish", nil, "let only these publish, as `WHO=NAME`; either may end in *; repeat it for more")
	flags.StringArrayVar(&r.players, "play", nil, "let only these play, as `WHO=NAME`; either may end in *; repeat it for more")
	flags.Var(newValue(&r.maxViewers, "number", "1000", func(text string) (int, error) {
		if n, err := strconv.Atoi(text); err == nil && n > 0 {
			return n, nil
		}
		return 0, errors.New("want a number above 0")
	}), "max-viewers", "most viewers of all streams together")
	r.register(cmd, "to each viewer")
	return cmd
}

func parseRules(flag string, texts []string) (rules gateway.Rules, _ error) {
	for _, text := range texts {
		rule, err := gateway.ParseRule(text)
		if err != nil {
			return nil, fmt.Errorf("%s %q: %w", flag, text, err)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

func (r *relayFlags) check(cmd *cobra.Command, args []string) error {
	var publishErr, playErr error
	r.publish, publishErr = parseRules("--publish", r.publishers)
	r.play, playErr = parseRules("--play", r.players)
	if anyGiven(cmd, "publish", "play") && r.network.keys.identity == "" {
		return errors.New("--publish and --play need --identity and --trust, since a shared key cannot tell callers apart")
	}
	return cmp.Or(checkListenAddresses(args[0]), publishErr, playErr, r.liveFlags.check())
}

func (r *relayFlags) run(cmd *cobra.Command, address string) error {
	n, err := r.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	endpoint, err := n.listen(address)
	if err != nil {
		return err
	}
	if err := n.announce(fmt.Sprintf("vrp://%v", endpoint.Addr())); err != nil {
		return err
	}
	for _, rule := range slices.Concat(r.publish, r.play) {
		if !slices.ContainsFunc(n.roster.Labels(), rule.Covers) {
			printNotice(cmd, fmt.Sprintf("%s has nobody called %q yet", r.network.keys.trust, rule.Who))
		}
	}
	if n.roster != nil && len(r.publish) == 0 {
		printNotice(cmd, "Without --publish, every trusted viewer may also publish any stream")
	}
	err = gateway.Relay{
		Endpoint: endpoint, Terms: r.terms, Publish: r.publish, Play: r.play, MaxViewers: r.maxViewers, Roster: n.roster,
		Interval: r.interval, Status: r.printer(cmd.OutOrStdout()).Streams, Notice: func(text string) { printNotice(cmd, text) },
	}.Run(cmd.Context())
	if cmd.Context().Err() != nil {
		return nil // Ctrl-C is how a relay ends
	}
	return err
}
