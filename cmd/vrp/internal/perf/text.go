package perf

import (
	"fmt"
	"io"
	"strings"

	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
)

// A Printer shows a test as it goes. Reports come one for each flow.
type Printer interface {
	Start(peer roster.Peer, plan Plan)
	Interval(peer roster.Peer, plan Plan, flows []Report)
	Summary(peer roster.Peer, plan Plan, flows []Report)
}

// Text is the Printer for people.
type Text struct {
	Out io.Writer
	// Tagged starts each line with the peer, for a listener whose flows interleave.
	Tagged bool
	Roster *roster.Roster
}

func (t Text) line(peer roster.Peer, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if t.Tagged {
		text = t.Roster.Label(peer.Identity).At(peer.Addr) + "  " + text
	}
	_ = emit.Line(t.Out, text)
}

// Start says what the test is.
func (t Text) Start(peer roster.Peer, plan Plan) {
	traffic, direction := "Bulk frames of "+units.Size(plan.FrameSize), "client to listener"
	if !plan.Bulk() {
		traffic = fmt.Sprintf("Frames of %s, %v a second", units.Size(plan.FrameSize), plan.FrameRate)
	}
	if plan.Reverse {
		direction = "listener to client"
	}
	tolerance := "reliable"
	if plan.Tolerance.MaxLoss > 0 {
		tolerance = "tolerance " + units.Share(plan.Tolerance.MaxLoss)
	}
	t.line(peer, "%s, %s; %s, %s, for %v", traffic, tolerance, units.Count(plan.Flows, "flow"), direction, plan.Duration)
}

// Interval prints one line.
func (t Text) Interval(peer roster.Peer, plan Plan, flows []Report) {
	r := Total(flows)
	text := fmt.Sprintf("%9s %12s  rtt %8s  lost %6s", span(r), units.Rate(r.Goodput()), units.Delay(r.RTT), units.Share(r.PacketLoss()))
	if f := r.Frames; !plan.Bulk() && f.Delivered > 0 {
		text += fmt.Sprintf("  on time %d/%d  p50 %s  p99 %s", f.OnTime, f.Delivered, units.Delay(f.Delays.Percentile(50)), units.Delay(f.Delays.Percentile(99)))
	}
	if plan.Tolerance.MaxLoss > 0 {
		text += fmt.Sprintf("  holes %d", r.Frames.Holes)
	}
	if len(flows) > 1 {
		text += "  flows " + goodputs(flows)
	}
	if r.To <= plan.Omit {
		text += "  (omitted)"
	}
	t.line(peer, "%s", text)
}

// Summary prints a figure a line.
func (t Text) Summary(peer roster.Peer, plan Plan, flows []Report) {
	r := Total(flows)
	f := r.Frames
	row := func(name, format string, args ...any) { t.line(peer, "  %-13s %s", name, fmt.Sprintf(format, args...)) }
	t.line(peer, "Summary of %s", span(r))
	row("Goodput", "%s (%s received)", units.Rate(r.Goodput()), units.Size(r.Received))
	if r.Received == 0 {
		row("", "no whole frame arrived in this period; try a longer --time or a smaller --size")
	}
	if len(flows) > 1 {
		row("Each flow", "%s", goodputs(flows))
	}
	row("Round trip", "%s", units.Delay(r.RTT))
	row("Packets lost", "%s (%d of %d)", units.Share(r.PacketLoss()), r.PacketsLost, r.PacketsLost+r.PacketsAcked)
	for _, p := range r.Paths {
		from := strings.TrimSpace(fmt.Sprint(p.Interface, " ", p.Local))
		row(fmt.Sprint("Path ", p.ID), "%v, %s to %v; rtt %s; sent %s, received %s; lost %d of %d packets", p.State, from, p.Remote,
			units.Delay(p.RTT), units.Size(p.BytesOut), units.Size(p.BytesIn), p.PacketsLost, p.PacketsOut)
	}
	if plan.Tolerance.MaxLoss > 0 {
		row("Holes", "%d, with %s of the bytes", f.Holes, units.Share(f.HoleShare()))
	}
	if plan.Bulk() {
		return
	}
	row("Frames", "%d of %d delivered", f.Delivered, f.Expected)
	row("On time", "%s within %v", units.Share(f.OnTimeShare()), plan.Deadline)
	if f.Delivered > 0 {
		row("Delay", "p50 %s, p99 %s, most %s", units.Delay(f.Delays.Percentile(50)), units.Delay(f.Delays.Percentile(99)), units.Delay(f.Delays.Percentile(100)))
		row("", "one way, if both ways are equally long; if not, off by up to %s", units.Delay(r.ClockError))
		row("On the wire", "%.3f IP bytes per frame byte, and %.3f back", r.WireCost(), r.FeedbackCost())
	}
}

func span(r Report) string { return fmt.Sprintf("%v-%v s", r.From.Seconds(), r.To.Seconds()) }

func goodputs(flows []Report) string {
	rates := make([]string, len(flows))
	for i, r := range flows {
		rates[i] = units.Rate(r.Goodput())
	}
	return strings.Join(rates, ", ")
}
