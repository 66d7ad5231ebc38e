package main

import (
	"cmp"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/perf"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// Defaults that depend on the kind of traffic.
const (
	bulkFrameSize  = 256 << 10
	bulkOmit       = 3 * time.Second
	timedFrameSize = 30_000
)

type perfFlags struct {
	plan    perf.Plan
	network networkFlags
	report  reportFlags
}

func newPerfCommand() *cobra.Command {
	var p perfFlags
	cmd := &cobra.Command{
		Use:   "perf HOST:PORT",
		Short: "Measure goodput or frame delay between two machines",
		Long: `Measure the path to a machine that runs 'vrp perf listen'.

Bulk traffic fills the path and shows the goodput that the receiver counted.
With --fps, frames leave at a steady pace and their delay is shown too.

Delay is one way, from when a frame was due until it was read. The clocks need not
agree: their offset is measured with pings. That takes both directions to be equally
long, and the summary says how far off the delays can be if they are not.`,
		Example: `  vrp perf listen :9000 --key-file vrp.key
  vrp perf far.example:9000 --key-file vrp.key
  vrp perf far.example:9000 --parallel 4 --time 30s --json
  vrp perf far.example:9000 --fps 30 --tolerance 25% --max-burst 4KiB --critical 1KiB`,
		Args: arguments(1, 1, "the listener's HOST:PORT"),
		PreRunE: checked(func(cmd *cobra.Command, args []string) error {
			return cmp.Or(p.completePlan(cmd), p.network.check(), checkPeerAddresses(args[0]))
		}),
		RunE: func(cmd *cobra.Command, args []string) error { return p.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.VarP(durationValue(&p.plan.Duration, "10s"), "time", "t", "how long to send")
	flags.VarP(durationValue(&p.plan.Omit, ""), "omit", "O", "start of --time to leave out of the summary (default 3s or half of --time; none with --fps)")
	flags.IntVarP(&p.plan.Flows, "parallel", "P", 1, "`number` of flows, each on its own endpoint")
	flags.BoolVarP(&p.plan.Reverse, "reverse", "R", false, "have the listener send")
	flags.Float64Var(&p.plan.FrameRate, "fps", 0, "`number` of frames a second on each flow, in place of bulk traffic")
	flags.Var(sizeValue(&p.plan.FrameSize, ""), "size", "size of a frame (default 256KiB; 30kB with --fps)")
	flags.Var(durationValue(&p.plan.Deadline, "100ms"), "deadline", "with --fps, the most delay that is on time")
	registerTolerance(cmd, &p.plan.Tolerance, "0", "0")
	registerCritical(cmd, &p.plan.Critical, "0")
	p.network.control.register(cmd, "on each flow")
	p.network.register(cmd)
	p.report.registerJSON(cmd)
	cmd.AddCommand(newPerfListenCommand())
	return cmd
}

func (p *perfFlags) run(cmd *cobra.Command, address string) error {
	p.network.receives = true
	n, err := p.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	at, err := n.choose(address)
	if err != nil {
		return err
	}
	peer, plan, printer := roster.Peer{Addr: at}, p.plan, perfPrinter(n, p.report.json, false)
	printer.Start(peer, plan)
	open := func() (*vrp.Endpoint, error) { return n.openCaller(at) }
	summaries, err := perf.Run(cmd.Context(), open, at, plan, func(answered roster.Peer, flows []perf.Report) {
		peer = answered
		printer.Interval(peer, plan, flows)
	})
	if err == nil {
		printer.Summary(peer, plan, summaries)
	}
	return err
}

// completePlan fills in the defaults, and refuses flags that would have no effect.
func (p *perfFlags) completePlan(cmd *cobra.Command) error {
	plan, given := &p.plan, cmd.Flags().Changed
	switch {
	case plan.Reverse && anyGiven(cmd, "controller", "max-rate"):
		return errors.New("with --reverse the listener sends, so give --controller and --max-rate to it")
	case plan.Bulk() && given("deadline"):
		return errors.New("--deadline needs --fps")
	case !given("tolerance") && anyGiven(cmd, "max-burst", "window", "critical"):
		return errors.New("--max-burst, --window and --critical need --tolerance")
	}
	size, omit := timedFrameSize, time.Duration(0)
	if plan.Bulk() {
		size, omit, plan.Deadline = bulkFrameSize, min(bulkOmit, plan.Duration/2), 0
	}
	if !given("size") {
		plan.FrameSize = size
	}
	if !given("omit") {
		plan.Omit = omit
	}
	return plan.Validate()
}

func perfPrinter(n *network, json, listener bool) perf.Printer {
	if json {
		return perf.JSON{Out: n.cmd.OutOrStdout(), Roster: n.roster}
	}
	return perf.Text{Out: n.cmd.OutOrStdout(), Roster: n.roster, Tagged: listener}
}
