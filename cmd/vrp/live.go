package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/internal/units"
)

// liveStopWait is how long a call that cannot be interrupted, such as opening a named pipe, can delay the end.
const liveStopWait = 2 * time.Second

// liveFlags are the settings that vrp stream and vrp relay share.
type liveFlags struct {
	terms    gateway.Terms
	network  networkFlags
	report   reportFlags
	interval time.Duration
}

func (l *liveFlags) register(cmd *cobra.Command, scope string) {
	flags := cmd.Flags()
	flags.Var(newValue(&l.terms.Latency, "duration", "auto", parseLatency), "latency",
		"delay beyond the path's own that may be spent on making a picture whole; auto follows the round trip and the receiver's --playout")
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

func (l *liveFlags) start(cmd *cobra.Command) (*network, error) {
	defer debug.FreeOSMemory() // or else the heap would grow to twice what stretching the key took
	return l.network.start(cmd)
}

func parseLatency(text string) (time.Duration, error) {
	if text == "auto" {
		return gateway.AutoLatency, nil
	}
	return units.ParseDuration(text)
}

func (l *liveFlags) printer(out io.Writer) report.Printer {
	if l.report.quiet {
		out = io.Discard
	}
	return report.Printer{Out: out, JSON: l.report.json, Interval: l.interval, Explain: errorText}
}

// runLive runs work so that no reader of the reports can hold it up or end it, and Ctrl-C always does.
// Work is given standard output as it was, for the stream itself.
func runLive(cmd *cobra.Command, work func(stdout io.Writer) error) error {
	signal.Ignore(syscall.SIGPIPE)
	stdout, done := cmd.OutOrStdout(), make(chan error, 1)
	cmd.SetOut(emit.NewQueue(stdout))
	cmd.SetErr(emit.NewQueue(cmd.ErrOrStderr()))
	go func() { done <- work(stdout) }()
	select {
	case err := <-done:
		return err
	case <-cmd.Context().Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(liveStopWait):
		return context.Cause(cmd.Context())
	}
}

// flushLive is for after a command's last word.
func flushLive(cmd *cobra.Command) {
	for _, out := range []io.Writer{cmd.OutOrStdout(), cmd.ErrOrStderr()} {
		if queue, ok := out.(*emit.Queue); ok {
			queue.Flush()
		}
	}
}
