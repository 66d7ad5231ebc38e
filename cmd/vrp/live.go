package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
)

// liveFlags are the settings that vrp stream and vrp relay share.
type liveFlags struct {
	terms    gateway.Terms
	network  networkFlags
	report   reportFlags
	interval time.Duration
}

func (l *liveFlags) register(cmd *cobra.Command, scope string) {
	flags := cmd.Flags()
	flags.Var(durationValue(&l.terms.Latency, "40ms"), "latency", "delay beyond the path's own that may be spent on making a picture whole")
	flags.Var(durationValue(&l.terms.Lifetime, ""), "lifetime", "age at which a picture is dropped (default 1s, or --latency and four round trips)")
	registerTolerance(cmd, &l.terms.Tolerance, "25%", "0")
	flags.Lookup("tolerance").Usage = "share of a picture that may be lost once --latency is spent"
	l.network.control.register(cmd, scope)
	l.network.registerListener(cmd)
	flags.Var(durationValue(&l.interval, "1s"), "interval", "time between two reports")
	l.report.register(cmd)
}

func (l *liveFlags) check() error {
	switch terms := l.terms; {
	case terms.Latency > 0 && terms.Latency < time.Millisecond:
		return errors.New("--latency must be 0, or at least 1ms")
	case terms.Lifetime != 0 && terms.Lifetime <= max(terms.Latency, time.Millisecond):
		return errors.New("--lifetime must be more than --latency, with a round trip to spare")
	case l.interval < 10*time.Millisecond:
		return errors.New("--interval must be at least 10ms")
	}
	return cmp.Or(l.terms.Tolerance.Validate(0), l.network.check(), l.report.check())
}

func (l *liveFlags) printer(out io.Writer) gateway.Printer {
	if l.report.quiet {
		out = io.Discard
	}
	return gateway.Printer{Out: out, JSON: l.report.json, Interval: l.interval, Explain: errorText}
}
