package report

import (
	"math"
	"net/netip"

	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
)

type statusEvent struct {
	Event        string      `json:"event"`
	Time         float64     `json:"time_s"`
	Rate         float64     `json:"rate_bps"`
	RTT          float64     `json:"rtt_ms"`
	Repaired     float64     `json:"repaired"`
	Lost         float64     `json:"lost"`
	Dropped      int64       `json:"dropped"`
	Usable       float64     `json:"usable_bps"`
	Target       float64     `json:"target_bps,omitzero"`
	Latency      float64     `json:"latency_ms,omitzero"`
	LostUpstream float64     `json:"lost_upstream,omitzero"`
	InputLost    float64     `json:"input_lost,omitzero"`
	Junk         int64       `json:"junk_bytes,omitzero"`
	Links        []linkField `json:"links,omitzero"`
	Trouble      string      `json:"trouble,omitzero"`
	Reason       string      `json:"reason,omitzero"`
}

type linkField struct {
	Name  string  `json:"name"`
	State string  `json:"state"`
	Rate  float64 `json:"rate_bps"`
	RTT   float64 `json:"rtt_ms"`
}

type streamEvent struct {
	Event  string         `json:"event"`
	Time   float64        `json:"time_s"`
	Stream string         `json:"stream"`
	Peer   netip.AddrPort `json:"peer,omitzero"`
	roster.Label
	Rate    float64     `json:"rate_bps"`
	Lost    float64     `json:"lost"`
	Dropped int64       `json:"dropped"`
	Viewers int         `json:"viewers"`
	Links   []linkField `json:"links,omitzero"`
	Trouble string      `json:"trouble,omitzero"`
}

type viewerEvent struct {
	Event  string         `json:"event"`
	Time   float64        `json:"time_s"`
	Stream string         `json:"stream"`
	Peer   netip.AddrPort `json:"peer"`
	roster.Label
	RTT      float64     `json:"rtt_ms"`
	Repaired float64     `json:"repaired"`
	Lost     float64     `json:"lost"`
	Dropped  int64       `json:"dropped"`
	Links    []linkField `json:"links,omitzero"`
}

func linkFields(links []Link) (fields []linkField) {
	for _, l := range links {
		fields = append(fields, linkField{l.Name, l.State.String(), math.Round(l.Rate), units.Milliseconds(l.RTT)})
	}
	return fields
}

func (p Printer) statusEvent(s Status) {
	_ = emit.JSON(p.Out, statusEvent{
		Event: "status", Time: p.seconds(s.Elapsed), Rate: math.Round(s.Rate), RTT: units.Milliseconds(s.RTT),
		Repaired: s.Repaired, Lost: s.Lost, Dropped: s.Dropped, Usable: math.Round(s.UsableRate), Target: math.Round(s.TargetRate),
		Latency: units.Milliseconds(s.Latency), LostUpstream: s.LostUpstream, InputLost: s.InputLost, Junk: s.Junk,
		Links: linkFields(s.Links), Trouble: meanings[s.Standing].word, Reason: p.cause(s.Trouble),
	})
}

func (p Printer) streamEvents(s StreamStatus) {
	at := p.seconds(s.Elapsed)
	_ = emit.JSON(p.Out, streamEvent{
		Event: "stream", Time: at, Stream: s.Name, Peer: s.Publisher.Addr, Label: s.Label, Rate: math.Round(s.Rate), Lost: s.Lost,
		Dropped: s.Dropped, Viewers: len(s.Viewers), Links: linkFields(s.Links), Trouble: meanings[s.Standing].word,
	})
	for _, v := range s.Viewers {
		_ = emit.JSON(p.Out, viewerEvent{"viewer", at, s.Name, v.Peer.Addr, v.Label, units.Milliseconds(v.RTT), v.Repaired, v.Lost, v.Dropped, linkFields(v.Links)})
	}
}

// KeyFrame prints the request only in JSON, since it is for a program.
func (p Printer) KeyFrame() {
	if p.JSON {
		_ = emit.JSON(p.Out, map[string]string{"event": "key_frame"})
	}
}
