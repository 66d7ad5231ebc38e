package gateway

import (
	"encoding/json"
	"fmt"
	"io"
	"math"

	"github.com/vrp/vrp/internal/command/units"
)

// A Printer shows a gateway's reports. A report that cannot be written is no reason to stop a stream.
type Printer struct {
	Out  io.Writer
	JSON bool
}

// Status prints one line.
func (p Printer) Status(s Status) {
	if p.JSON {
		_ = json.NewEncoder(p.Out).Encode(struct {
			Event    string  `json:"event"`
			Time     float64 `json:"time_s"`
			Rate     float64 `json:"rate_bps"`
			RTT      float64 `json:"rtt_ms"`
			Repaired float64 `json:"repaired"`
			Lost     float64 `json:"lost"`
			Dropped  int64   `json:"dropped"`
			Usable   float64 `json:"usable_bps"`
		}{
			"status", math.Round(s.Elapsed.Seconds()), math.Round(s.Rate), units.Milliseconds(s.RTT),
			s.Repaired, s.Lost, s.Dropped, math.Round(s.UsableRate),
		})
		return
	}
	rtt, usable := "-", "-"
	if s.RTT > 0 {
		rtt = units.Delay(s.RTT)
	}
	if s.UsableRate > 0 {
		usable = units.Rate(s.UsableRate)
	}
	fmt.Fprintf(p.Out, "%4.0f s  %11s  RTT %8s  repaired %5s  lost %5s  dropped %2d  usable %s\n",
		s.Elapsed.Seconds(), units.Rate(s.Rate), rtt, units.Share(s.Repaired), units.Share(s.Lost), s.Dropped, usable)
}
