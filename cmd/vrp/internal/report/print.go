package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/vrp/vrp"

	"github.com/vrp/vrp/cmd/vrp/internal/emit"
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

func (p Printer) cause(t Trouble) string {
	if t.Cause == nil {
		return ""
	}
	return p.Explain(t.Cause)
}

// ending is that of a line: the links, and the reason for any trouble.
func (p Printer) ending(links []Link, t Trouble) (text string) {
	for _, l := range links {
		figure := l.State.String()
		if l.State == vrp.PathActive {
			figure = units.Rate(l.Rate)
		}
		text += "  [" + l.Name + " " + figure + "]"
	}
	if t.Standing != Accepted {
		text += "  (" + cmp.Or(p.cause(t), t.Standing.String()) + ")"
	}
	return text
}

func (p Printer) line(format string, args ...any) { _ = emit.Line(p.Out, fmt.Sprintf(format, args...)) }

// Status prints one line.
func (p Printer) Status(s Status) {
	if p.JSON {
		p.statusEvent(s)
		return
	}
	rest := "-"
	if s.UsableRate > 0 {
		rest = units.Rate(s.UsableRate)
	}
	if s.TargetRate > 0 {
		rest += "  target " + units.Rate(s.TargetRate)
	}
	if s.LostUpstream > 0 {
		rest += "  lost upstream " + units.Share(s.LostUpstream)
	}
	if s.InputLost > 0 {
		rest += "  input lost " + units.Share(s.InputLost)
	}
	if s.Junk > 0 {
		rest += "  junk " + units.Size(s.Junk)
	}
	p.line("%s  %11s  %s  usable %s%s", p.time(s.Elapsed), units.Rate(s.Rate), pathFigures(s.RTT, s.Repaired, s.Lost, s.Dropped), rest, p.ending(s.Links, s.Trouble))
}

// Streams prints a line for each stream of a relay, and one for each viewer. As text it leaves out those that missed nothing.
func (p Printer) Streams(streams []StreamStatus) {
	for _, s := range streams {
		if p.JSON {
			p.streamEvents(s)
			continue
		}
		rest := units.Count(len(s.Viewers), "viewer")
		if s.Publisher.Addr.IsValid() {
			rest += "  from " + s.Label.At(s.Publisher.Addr)
		}
		p.line("%s  /%s  %s  lost %s  dropped %d  %s%s",
			p.time(s.Elapsed), s.Name, units.Rate(s.Rate), units.Share(s.Lost), s.Dropped, rest, p.ending(s.Links, Trouble{Standing: s.Standing}))
		for _, v := range s.Viewers {
			if v.Dropped > 0 || v.Lost > 0 {
				p.line("          %s  %s%s", v.Label.At(v.Peer.Addr), pathFigures(v.RTT, v.Repaired, v.Lost, v.Dropped), p.ending(v.Links, Trouble{}))
			}
		}
	}
}
