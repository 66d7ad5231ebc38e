package perf

import (
	"io"
	"net/netip"

	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
)

// JSON is the Printer for programs: one object a line.
type JSON struct {
	Out    io.Writer
	Roster *roster.Roster
}

type startLine struct {
	Event     string         `json:"event"`
	Peer      netip.AddrPort `json:"peer"`
	Parallel  int            `json:"parallel"`
	Reverse   bool           `json:"reverse"`
	Time      float64        `json:"time_s"`
	Omit      float64        `json:"omit_s"`
	Size      int            `json:"size"`
	FPS       float64        `json:"fps"`
	Deadline  float64        `json:"deadline_ms,omitempty"`
	Tolerance float64        `json:"tolerance"`
	roster.Label
}

type reportLine struct {
	Event string         `json:"event"`
	Peer  netip.AddrPort `json:"peer"`
	From  float64        `json:"from_s"`
	To    float64        `json:"to_s"`
	roster.Label
	figures
	Flows []figures `json:"flows,omitempty"`
}

// figures are the fields of an interval or a summary.
type figures struct {
	Goodput    float64 `json:"goodput_bps"`
	Bytes      int64   `json:"bytes"`       // of the frames that the receiver read, less their holes
	RTT        float64 `json:"rtt_ms"`      // the sender's smoothed estimate
	PacketLoss float64 `json:"packet_loss"` // the share that the path lost, whether repaired or forgiven
	Frames     int64   `json:"frames"`      // that were delivered
	Holes      int64   `json:"holes"`
	HoleBytes  int64   `json:"hole_bytes"`

	// These need --fps, and are nil where the span has no such figure.
	FramesDue    *int64   `json:"frames_due,omitempty"`
	OnTime       *float64 `json:"on_time,omitempty"`      // a share: of the frames that came, or in a summary of those due
	DelayP50     *float64 `json:"delay_p50_ms,omitempty"` // from when a frame was due until it was read
	DelayP99     *float64 `json:"delay_p99_ms,omitempty"`
	DelayMax     *float64 `json:"delay_max_ms,omitempty"`
	DelayError   *float64 `json:"delay_error_ms,omitempty"`          // the most by which a delay can be wrong
	WireCost     *float64 `json:"wire_bytes_per_byte,omitempty"`     // IP bytes sent for each byte delivered, over the whole test
	FeedbackCost *float64 `json:"feedback_bytes_per_byte,omitempty"` // the same for those that came back

	Paths []pathFigures `json:"paths,omitempty"` // in the client's summary, if there are several
}

type pathFigures struct {
	ID            int        `json:"id"`
	State         string     `json:"state"`
	Interface     string     `json:"interface"`
	Local         netip.Addr `json:"local"`
	RTT           float64    `json:"rtt_ms"`
	BytesSent     int64      `json:"bytes_sent"`
	BytesReceived int64      `json:"bytes_received"`
	PacketsSent   int64      `json:"packets_sent"`
	PacketsLost   int64      `json:"packets_lost"`
}

// Start prints a "start" event.
func (j JSON) Start(peer roster.Peer, p Plan) {
	_ = emit.JSON(j.Out, startLine{
		Event: "start", Peer: peer.Addr, Label: j.Roster.Label(peer.Identity), Parallel: p.Flows, Reverse: p.Reverse, Time: p.Duration.Seconds(), Omit: p.Omit.Seconds(),
		Size: p.FrameSize, FPS: p.FrameRate, Deadline: units.Milliseconds(p.Deadline), Tolerance: p.Tolerance.MaxLoss,
	})
}

// Interval prints an "interval" event.
func (j JSON) Interval(peer roster.Peer, plan Plan, flows []Report) {
	j.report("interval", peer, flows, func(r Report) figures { return intervalFigures(plan, r) })
}

// Summary prints a "summary" event.
func (j JSON) Summary(peer roster.Peer, plan Plan, flows []Report) {
	j.report("summary", peer, flows, func(r Report) figures { return summaryFigures(plan, r) })
}

func (j JSON) report(event string, peer roster.Peer, flows []Report, figuresOf func(Report) figures) {
	total := Total(flows)
	line := reportLine{Event: event, Peer: peer.Addr, Label: j.Roster.Label(peer.Identity), From: total.From.Seconds(), To: total.To.Seconds(), figures: figuresOf(total)}
	if len(flows) > 1 {
		for _, r := range flows {
			line.Flows = append(line.Flows, figuresOf(r))
		}
	}
	_ = emit.JSON(j.Out, line)
}

func intervalFigures(plan Plan, r Report) figures {
	f := figures{
		Goodput: r.Goodput(), Bytes: r.Received, RTT: units.Milliseconds(r.RTT), PacketLoss: r.PacketLoss(),
		Frames: r.Frames.Delivered, Holes: r.Frames.Holes, HoleBytes: r.Frames.HoleBytes,
	}
	if !plan.Bulk() && r.Frames.Delivered > 0 {
		delay := func(percent int64) *float64 { return new(units.Milliseconds(r.Frames.Delays.Percentile(percent))) }
		f.DelayP50, f.DelayP99, f.DelayMax = delay(50), delay(99), delay(100)
		f.OnTime, f.DelayError = new(r.Frames.OnTimeShare()), new(units.Milliseconds(r.ClockError))
	}
	return f
}

func summaryFigures(plan Plan, r Report) figures {
	f := intervalFigures(plan, r)
	for _, p := range r.Paths {
		f.Paths = append(f.Paths, pathFigures{
			p.ID, p.State.String(), p.Interface, p.Local, units.Milliseconds(p.RTT), p.BytesOut, p.BytesIn, p.PacketsOut, p.PacketsLost,
		})
	}
	if !plan.Bulk() {
		f.FramesDue, f.OnTime = new(r.Frames.Expected), new(r.Frames.OnTimeShare())
		if r.DeliveredBytes > 0 {
			f.WireCost, f.FeedbackCost = new(r.WireCost()), new(r.FeedbackCost())
		}
	}
	return f
}
