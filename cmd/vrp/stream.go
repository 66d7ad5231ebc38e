package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/internal/command/gateway"
)

type streamFlags struct {
	terms    gateway.Terms
	network  networkFlags
	report   reportFlags
	once     bool
	from, to streamSide
}

func newStreamCommand() *cobra.Command {
	var s streamFlags
	cmd := &cobra.Command{
		Use:   "stream SOURCE DESTINATION",
		Short: "Carry live MPEG-TS video between an encoder and a player",
		Long: `Carry a live MPEG-TS stream. One gateway runs beside the encoder and one beside
the player, and either may call the other. Each side is one of:

  udp://HOST:PORT   plain UDP: listened on as SOURCE, sent to as DESTINATION
  vrp://HOST:PORT   call the other gateway
  vrp://:PORT       wait for its call; vrp://@HOST:PORT listens on one address
  FILE              as SOURCE, paced by the stream's own clock
  -                 standard input or output

The latency and the loss settings belong to the gateway that sends. Tables, audio,
parameter sets and key frames never have holes, but on a path that is too slow
they too are dropped at --lifetime. See docs/video.md for recipes.`,
		Example: `  vrp stream --key-file vrp.key udp://127.0.0.1:5000 vrp://far.example:9000
  vrp stream --key-file vrp.key vrp://:9000 udp://127.0.0.1:5001
  vrp stream --key-file vrp.key --latency 250ms clip.ts vrp://:9000
  vrp stream --key-file vrp.key vrp://far.example:9000 - | ffplay -`,
		Args:              arguments(2, 2, "a SOURCE and a DESTINATION"),
		ValidArgsFunction: completeFirst(2, anyFile),
		PreRunE:           checked(s.check),
		RunE:              func(cmd *cobra.Command, _ []string) error { return s.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(durationValue(&s.terms.Latency, "40ms"), "latency", "delay beyond the path's own that may be spent on making a picture whole")
	flags.Var(durationValue(&s.terms.Lifetime, ""), "lifetime", "age at which a picture is dropped (default 1s, or --latency and four round trips)")
	registerTolerance(cmd, &s.terms.Tolerance, "25%", "0")
	flags.Lookup("tolerance").Usage = "share of a picture that may be lost once --latency is spent"
	s.network.control.register(cmd, "to each receiver")
	flags.BoolVarP(&s.once, "once", "1", false, "with a vrp:// SOURCE, exit when the sender's file or pipe ends")
	s.network.registerListener(cmd)
	s.report.register(cmd)
	return cmd
}

func (s *streamFlags) check(_ *cobra.Command, args []string) (err error) {
	s.from, err = parseStreamSide(args[0], true)
	if err != nil {
		return err
	}
	s.to, err = parseStreamSide(args[1], false)
	if err != nil {
		return err
	}
	switch terms := s.terms; {
	case terms.Latency > 0 && terms.Latency < time.Millisecond:
		return errors.New("--latency must be 0, or at least 1ms")
	case terms.Lifetime != 0 && terms.Lifetime <= max(terms.Latency, time.Millisecond):
		return errors.New("--lifetime must be more than --latency, with a round trip to spare")
	case s.once && s.from.kind != vrpSide:
		return errors.New("--once needs a vrp:// SOURCE")
	}
	return cmp.Or(s.terms.Tolerance.Validate(0), s.network.check(), s.report.check())
}

func (s *streamFlags) run(cmd *cobra.Command) error {
	n, err := s.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	g := gateway.Gateway{
		Patience: max(s.terms.Lifetime, gateway.DefaultLifetime),
		Roster:   n.roster,
		Status:   s.printer(cmd).Status,
		Notice:   func(text string) { printNotice(cmd, text) },
	}
	sides := streamOpener{network: n, stream: s}
	g.Source, g.Destination, err = sides.openBoth()
	if err != nil {
		return err
	}
	// Not an error, since other gateways want their latency at both ends.
	if s.to.kind != vrpSide && anyGiven(cmd, "latency", "tolerance", "max-burst", "window", "controller", "max-rate") {
		g.Notice("The latency, loss and rate settings do nothing here; give them to the gateway with a vrp:// DESTINATION")
	}
	err = g.Run(cmd.Context())
	if err == nil {
		sides.shutdown()
	} else if cmd.Context().Err() != nil && s.from.kind != fileSide && !s.once {
		return nil // Ctrl-C is how a live stream ends
	}
	return err
}

func (s *streamFlags) printer(cmd *cobra.Command) gateway.Printer {
	out := cmd.OutOrStdout()
	if s.report.quiet {
		out = io.Discard
	} else if s.to.kind == standardSide {
		out = cmd.ErrOrStderr()
	}
	return gateway.Printer{Out: out, JSON: s.report.json}
}
