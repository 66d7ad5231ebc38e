package main

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
)

// longestPlayout bounds the memory that a mistyped unit can take.
const longestPlayout = time.Minute

type streamFlags struct {
	liveFlags
	once    bool
	playout time.Duration
	from    streamSide
	to      []streamSide
}

func newStreamCommand() *cobra.Command {
	var s streamFlags
	cmd := &cobra.Command{
		Use:   "stream SOURCE DESTINATION...",
		Short: "Carry live MPEG-TS video between an encoder and a player",
		Long: `Carry a live MPEG-TS stream. One gateway runs beside the encoder and one beside
the player, and either may call the other. Each side is one of:

  udp://HOST:PORT        plain UDP or multicast: listened on as SOURCE, sent to as DESTINATION
  rtp://HOST:PORT        the same in RTP
  srt://HOST:PORT        call an SRT device; srt://:PORT waits for its call
  vrp://HOST:PORT        call the other gateway
  vrp://HOST:PORT/NAME   publish or play a stream of 'vrp relay'
  vrp://:PORT            wait for a call; vrp://@HOST:PORT listens on one address
  FILE                   as SOURCE, paced by the stream's own clock; as DESTINATION, added to,
                         and cut into segments if it has a date: show-%Y%m%d-%H%M.ts
  -                      standard input or output

The latency and the loss settings belong to the gateway that sends, and --playout
to the one that receives. On a path that is too slow, pictures are left out and
the sound goes on. SRT takes its passphrase from the variable VRP_SRT_PASSPHRASE,
or from ?passphrase=, where other users can see it. See docs/video.md for recipes.`,
		Example: `  vrp stream --key-file vrp.key udp://127.0.0.1:5000 vrp://far.example:9000
  vrp stream --key-file vrp.key vrp://:9000 udp://127.0.0.1:5001 show.ts
  vrp stream --key-file vrp.key --playout 300ms vrp://:9000 rtp://239.1.1.1:5004
  vrp stream --key-file vrp.key srt://@127.0.0.1:4200 vrp://relay.example:9000/news
  vrp stream --key-file vrp.key --latency 250ms clip.ts vrp://:9000
  vrp stream --key-file vrp.key vrp://far.example:9000 - | ffplay -`,
		Args:              arguments(2, math.MaxInt, "a SOURCE and a DESTINATION"),
		ValidArgsFunction: completeFirst(math.MaxInt, anyFile),
		PreRunE:           checked(s.check),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runLive(cmd, func(stdout io.Writer) error { return s.run(cmd, stdout) })
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(durationValue(&s.playout, ""), "playout", "hold the stream this long, and send it on evenly by its own clock")
	flags.BoolVarP(&s.once, "once", "1", false, "with a vrp:// SOURCE, exit when the sender's file or pipe ends")
	s.register(cmd, "to each receiver")
	return cmd
}

func (s *streamFlags) check(_ *cobra.Command, args []string) error {
	sides := make([]streamSide, len(args))
	for i, text := range args {
		var err error
		sides[i], err = parseStreamSide(text, i == 0)
		if err != nil {
			return err
		}
	}
	s.from, s.to = sides[0], sides[1:]
	switch {
	case s.once && s.from.kind != vrpSide:
		return errors.New("--once needs a vrp:// SOURCE")
	case s.playout != 0 && (s.playout < time.Millisecond || s.playout > longestPlayout):
		return errors.New("--playout must be 0, or from 1ms to 1m")
	case s.playout != 0 && !slices.ContainsFunc(s.to, func(side streamSide) bool { return side.kind != vrpSide }):
		return errors.New("--playout does nothing for a vrp:// DESTINATION; give it to the gateway beside the player")
	}
	return s.liveFlags.check()
}

func (s *streamFlags) sendsTo(kind streamSideKind) bool {
	return slices.ContainsFunc(s.to, func(side streamSide) bool { return side.kind == kind })
}

func (s *streamFlags) run(cmd *cobra.Command, stdout io.Writer) error {
	n, err := s.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	printer := s.printer(cmd.OutOrStdout())
	if s.sendsTo(standardSide) {
		printer = s.printer(cmd.ErrOrStderr())
	}
	sides := streamOpener{network: n, stream: s, stdout: stdout}
	g := gateway.Gateway{
		Patience: max(s.terms.Lifetime, gateway.DefaultLifetime), Playout: s.playout, Roster: n.roster,
		Interval: s.interval, Status: printer.Status, KeyFrame: printer.KeyFrame, Notice: sides.notice,
	}
	g.Source, g.Destinations, err = sides.openAll()
	if err != nil {
		return err
	}
	// Not an error, since other gateways want their latency at both ends.
	if !s.sendsTo(vrpSide) && anyGiven(cmd, "latency", "tolerance", "max-burst", "window", "controller", "max-rate") {
		g.Notice("The latency, loss and rate settings do nothing here; give them to the gateway with a vrp:// DESTINATION")
	}
	err = g.Run(cmd.Context())
	switch {
	case err == nil:
		sides.shutdown()
	case !errors.Is(err, context.Cause(cmd.Context())):
		return earlierError{err}
	case (s.from.kind != fileSide || sides.input == nil) && !s.once:
		return nil // Ctrl-C is how a live stream ends
	}
	return err
}
