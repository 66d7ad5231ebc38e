// Package report is what vrp stream and vrp relay say of their streams, as text and as JSON. See docs/video.md.
package report

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// A Status describes a gateway since the status before. Rates are in bits a second.
type Status struct {
	Elapsed time.Duration // since the start
	// Rate is that of the stream from the source.
	Rate float64
	// RTT, UsableRate and Latency are the sending gateway's, or zero if it has none.
	RTT, Latency time.Duration
	UsableRate   float64
	// Repaired and Lost are shares of the bytes of the frames that were delivered.
	// LostUpstream is the part of Lost that was missing before it came to the sender.
	Repaired, Lost, LostUpstream float64
	// Dropped counts the pictures that were left out or given up, and Junk the bytes that were not MPEG-TS.
	Dropped, Junk int64
	// InputLost is the share of the encoder's datagrams that did not come.
	InputLost float64
	// TargetRate is what the stream may take on the slowest path that it is sent over, or zero if that is unknown.
	TargetRate float64
	Links      []Link
	Trouble
}

// A Link is one of several paths to the other gateway.
type Link struct {
	// Name is that of our interface, or else the far address.
	Name  string
	State vrp.PathState
	// Rate is that of the packets in the stream's direction.
	Rate float64
	RTT  time.Duration
}

// A StreamStatus describes one stream on its way to a relay. Its figures mean what they do in Status.
type StreamStatus struct {
	Elapsed  time.Duration
	Name     string
	Standing Standing
	// Publisher is who is on air, or zero.
	Publisher  roster.Peer
	Label      roster.Label
	Rate, Lost float64
	Dropped    int64
	Links      []Link
	Viewers    []ViewerStatus
}

// A ViewerStatus is about the way from the relay to one viewer.
type ViewerStatus struct {
	Peer           roster.Peer
	Label          roster.Label
	RTT            time.Duration
	Repaired, Lost float64
	Dropped        int64
	Links          []Link
}
