package gateway

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/netip"
	"strconv"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
)

// A Printer shows a gateway's reports. A report that cannot be written is no reason to stop a stream.
type Printer struct {
	Out  io.Writer
	JSON bool
	// Interval is that of the reports. Zero is a second.
	Interval time.Duration
	// Explain words the error behind a trouble.
	Explain func(error) string
}

type statusEvent struct {
	Event    string  `json:"event"`
	Time     float64 `json:"time_s"`
	Rate     float64 `json:"rate_bps"`
	RTT      float64 `json:"rtt_ms"`
	Repaired float64 `json:"repaired"`
	Lost     float64 `json:"lost"`
	Dropped  int64   `json:"dropped"`
	Usable   float64 `json:"usable_bps"`
	Target   float64 `json:"target_bps,omitzero"`
	Junk     int64   `json:"junk_bytes,omitzero"`
	Trouble  string  `json:"trouble,omitzero"`
	Reason   string  `json:"reason,omitzero"`
}

type streamEvent struct {
	Event   string  `json:"event"`
	Time    float64 `json:"time_s"`
	Stream  string  `json:"stream"`
	Rate    float64 `json:"rate_bps"`
	Dropped int64   `json:"dropped"`
	Viewers int     `json:"viewers"`
	Trouble string  `json:"trouble,omitzero"`
}

type viewerEvent struct {
	Event  string         `json:"event"`
	Time   float64        `json:"time_s"`
	Stream string         `json:"stream"`
	Peer   netip.AddrPort `json:"peer"`
	roster.Label
	RTT      float64 `json:"rtt_ms"`
	Repaired float64 `json:"repaired"`
	Lost     float64 `json:"lost"`
	Dropped  int64   `json:"dropped"`
}

func (p Printer) seconds(elapsed time.Duration) float64 {
	if p.Interval%time.Second == 0 {
		return math.Round(elapsed.Seconds())
	}
	return float64(elapsed.Round(p.Interval).Milliseconds()) / 1000
}

func (p Printer) time(elapsed time.Duration) string {
	return fmt.Sprintf("%4s s", strconv.FormatFloat(p.seconds(elapsed), 'f', -1, 64))
}

func pathFigures(rtt time.Duration, repaired, lost float64, dropped int64) string {
	delay := "-"
	if rtt > 0 {
		delay = units.Delay(rtt)
	}
	return fmt.Sprintf("RTT %8s  repaired %5s  lost %5s  dropped %2d", delay, units.Share(repaired), units.Share(lost), dropped)
}

func (s Standing) remark() string {
	if s == accepted {
		return ""
	}
	return "  (" + s.String() + ")"
}

// Status prints one line.
func (p Printer) Status(s Status) {
	remark, reason := s.Standing.remark(), ""
	if s.Cause != nil {
		reason = p.Explain(s.Cause)
		remark = "  (" + reason + ")"
	}
	if p.JSON {
		trouble, _ := s.Standing.describe()
		_ = json.NewEncoder(p.Out).Encode(statusEvent{
			"status", p.seconds(s.Elapsed), math.Round(s.Rate), units.Milliseconds(s.RTT),
			s.Repaired, s.Lost, s.Dropped, math.Round(s.UsableRate), math.Round(s.TargetRate), s.Junk, trouble, reason,
		})
		return
	}
	rest := "-"
	if s.UsableRate > 0 {
		rest = units.Rate(s.UsableRate)
	}
	if s.TargetRate > 0 {
		rest += "  target " + units.Rate(s.TargetRate)
	}
	if s.Junk > 0 {
		rest += "  junk " + units.Size(s.Junk)
	}
	fmt.Fprintf(p.Out, "%s  %11s  %s  usable %s%s\n", p.time(s.Elapsed), units.Rate(s.Rate), pathFigures(s.RTT, s.Repaired, s.Lost, s.Dropped), rest, remark)
}

// KeyFrame prints the request only in JSON, since it is for a program.
func (p Printer) KeyFrame() {
	if p.JSON {
		fmt.Fprintln(p.Out, `{"event":"key_frame"}`)
	}
}

// Streams prints a line for each stream of a relay, and one for each viewer. As text it leaves out those that missed nothing.
func (p Printer) Streams(streams []StreamStatus) {
	for _, s := range streams {
		if p.JSON {
			p.streamEvents(s)
			continue
		}
		fmt.Fprintf(p.Out, "%s  /%s  %s  dropped %d  %s%s\n", p.time(s.Elapsed), s.Name, units.Rate(s.Rate), s.Dropped, units.Count(len(s.Viewers), "viewer"), s.Standing.remark())
		for _, v := range s.Viewers {
			if v.Dropped > 0 || v.Lost > 0 {
				fmt.Fprintf(p.Out, "          %s  %s\n", v.Label.At(v.Peer.Addr), pathFigures(v.RTT, v.Repaired, v.Lost, v.Dropped))
			}
		}
	}
}

func (p Printer) streamEvents(s StreamStatus) {
	out, at := json.NewEncoder(p.Out), p.seconds(s.Elapsed)
	trouble, _ := s.Standing.describe()
	_ = out.Encode(streamEvent{"stream", at, s.Name, math.Round(s.Rate), s.Dropped, len(s.Viewers), trouble})
	for _, v := range s.Viewers {
		_ = out.Encode(viewerEvent{"viewer", at, s.Name, v.Peer.Addr, v.Label, units.Milliseconds(v.RTT), v.Repaired, v.Lost, v.Dropped})
	}
}
