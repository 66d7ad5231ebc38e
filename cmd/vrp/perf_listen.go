package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/perf"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

type perfListenFlags struct {
	network networkFlags
	report  reportFlags
	once    bool
}

func newPerfListenCommand() *cobra.Command {
	var p perfListenFlags
	cmd := &cobra.Command{
		Use:   "listen ADDRESS",
		Short: "Wait for tests from 'vrp perf'",
		Long: `Serve tests on a UDP address until Ctrl-C. The client chooses the traffic.
--controller and --max-rate apply to what this end sends, for a client's --reverse.
Beyond loopback it needs a key or an identity (see 'vrp keygen'), or --insecure.`,
		Example: `  vrp perf listen :9000 --key-file vrp.key
  vrp perf listen 127.0.0.1:9000 --once --json
  vrp perf listen :9000 --key-file vrp.key --metrics localhost:9464`,
		Args: arguments(1, 1, "an ADDRESS to listen on, such as :9000"),
		PreRunE: checked(func(_ *cobra.Command, args []string) error {
			return cmp.Or(p.network.check(), checkListenAddresses(args[0]))
		}),
		RunE: func(cmd *cobra.Command, args []string) error { return p.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVarP(&p.once, "once", "1", false, "exit after one test")
	p.network.control.register(cmd, "on each flow")
	p.network.registerListener(cmd)
	p.report.registerJSON(cmd)
	return cmd
}

func (p *perfListenFlags) run(cmd *cobra.Command, address string) error {
	p.network.receives = true
	n, err := p.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	endpoint, err := n.listen(address)
	if err != nil {
		return err
	}
	if err := n.announce(endpoint.Addr().String()); err != nil {
		return err
	}

	ctx, printer, flows := cmd.Context(), perfPrinter(n, p.report.json, true), tally{job: "flow"}
	err = perf.Listener{
		Once:    p.once,
		Started: printer.Start,
		Progress: func(client roster.Peer, plan perf.Plan, r perf.Report) {
			printer.Interval(client, plan, []perf.Report{r})
		},
		Finished: func(client roster.Peer, plan perf.Plan, summary perf.Report, err error) {
			flows.add(ctx, err)
			if err == nil {
				printer.Summary(client, plan, []perf.Report{summary})
			} else if !p.once { // with --once, Serve returns the error
				printError(cmd, fmt.Errorf("test with %v: %w", n.roster.Label(client.Identity).At(client.Addr), err))
			}
		},
	}.Serve(ctx, endpoint)
	switch {
	case err == nil:
		// Only receipts are left to hand over, and the result does not depend on them.
		_ = endpoint.Shutdown(ctx)
	case ctx.Err() != nil && !p.once:
		return flows.outcome() // Ctrl-C is how a listener ends
	}
	return err
}
