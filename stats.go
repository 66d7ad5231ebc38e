package vrp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/stats"
)

// FrameStats describes the frames delivered in one direction. Both sides count the same, and
//
//	Bytes = Intact + Recovered + Lost
type FrameStats struct {
	Frames int64
	Bytes  int64
	// Intact bytes arrived at the first try.
	Intact int64
	// Recovered bytes were lost on the way, and then sent again or rebuilt from parity.
	Recovered int64
	// Lost bytes are the final loss: the holes.
	Lost int64
}

// Traffic holds running totals.
type Traffic struct {
	Sent, Received FrameStats
	// FramesFailed counts the frames of ours that ended in an error, and FramesRefused those of
	// peers that we turned away.
	FramesFailed, FramesRefused int64
	// FramesTooSlow counts those that failed with ErrTooSlow. FramesReplaced counts the Latest frames that made way
	// for a newer one: ours that failed with ErrReplaced, and those of peers that waited here unread.
	FramesTooSlow, FramesReplaced int64
	// BytesShed is the part of Sent.Lost that was left out because the path was too slow. It was never sent, so it
	// adds nothing to PacketsLost.
	BytesShed int64
	// PacketsTracked counts the packets that called for an acknowledgement. Each is counted once more,
	// as acknowledged or as lost on the path, when its fate is known, or as lost if the peer goes first.
	// Probes for a larger packet size are left out.
	PacketsTracked, PacketsAcked, PacketsLost int64
	// PacketsOut and PacketsIn count packets of every kind. A duplicate counts only as PacketsDuplicate.
	PacketsOut, PacketsIn, PacketsDuplicate int64
	// BytesOut and BytesIn count UDP payload, with all of vrp's overhead.
	BytesOut, BytesIn int64
	// ParityBytes is the part of BytesOut that was parity.
	ParityBytes int64
}

func trafficOf(c *stats.Counts) Traffic {
	return Traffic{
		Sent: FrameStats(c.Sent), Received: FrameStats(c.Received),
		FramesFailed: c.FramesFailed, FramesRefused: c.FramesRefused,
		FramesTooSlow: c.FramesTooSlow, FramesReplaced: c.FramesReplaced, BytesShed: c.BytesShed,
		PacketsTracked: c.PacketsTracked, PacketsAcked: c.PacketsAcked, PacketsLost: c.PacketsLost,
		PacketsOut: c.PacketsOut, PacketsIn: c.PacketsIn, PacketsDuplicate: c.PacketsDuplicate,
		BytesOut: c.BytesOut, BytesIn: c.BytesIn, ParityBytes: c.ParityBytes,
	}
}

// PeerStats describes one peer and the path to it.
type PeerStats struct {
	Traffic
	// State says whether it is there, as far as is known.
	State PeerState
	// Identity is the one that it has proved, or zero.
	Identity Identity
	// Session is the one that new frames go in, or zero until it has answered.
	Session Session
	// LastHeard is when its last packet came, or zero if none has.
	LastHeard time.Time
	// RTT is the smoothed round-trip time. It is zero until one has been measured.
	RTT, RTTDeviation, MinRTT time.Duration
	// UsableRate estimates the frame data that the path can carry, in bits a second, after loss and
	// overhead. It is zero until the path has been measured, and it may be far below the truth for a
	// sender that uses little of a path faster than about 100 Mbit/s.
	UsableRate float64
	// TargetRate is the bits a second to hand an encoder as they are. It leaves room for parity and for
	// the backlog to drain. It falls within a few round trips and rises smoothly, so read it for each
	// picture, or several times a second. It is zero until the peer has answered. Encoders that send to one peer must share it.
	TargetRate float64
	// PacingRate is the rate at which packets leave while there are any, in bits a second.
	PacingRate float64
	// PacketSize is the largest UDP payload known to pass.
	PacketSize int
	// FramesPending counts the frames to this peer that have not ended.
	FramesPending int
	// Memory is what its frames hold of Config.PeerMemory.
	Memory int
}

// Stats describes an endpoint.
type Stats struct {
	// Traffic covers every peer since the endpoint opened.
	Traffic
	// PacketsRejected counts packets that were malformed or belonged to no session.
	PacketsRejected int64
	// Peers counts those that are remembered, which one is for a while after it has gone.
	// Memory is what their frames hold of Config.Memory.
	Peers, Memory int
	// SocketReadBuffer and SocketWriteBuffer are the sizes that the system granted, or zero if unknown.
	SocketReadBuffer, SocketWriteBuffer int
	// GSO and GRO say whether those offloads are in use.
	GSO, GRO bool
	// SocketErrors counts the passing errors that were ridden out.
	SocketErrors int64
}

// Stats returns the endpoint's statistics.
func (e *Endpoint) Stats() Stats {
	totals := e.driver.Totals()
	info := e.socket.Info()
	return Stats{
		Traffic: trafficOf(&totals.Counts), PacketsRejected: totals.PacketsRejected, Peers: totals.Peers, Memory: totals.Memory,
		SocketReadBuffer: info.ReadBuffer, SocketWriteBuffer: info.WriteBuffer, GSO: info.GSO, GRO: info.GRO,
		SocketErrors: int64(info.ReadErrors + info.WriteErrors),
	}
}

// PeerStats returns the statistics of one peer, and whether it is remembered.
// A peer is forgotten, and its counts with it, after two idle minutes. The counts follow a peer that moves,
// so those found at an address start again when another peer takes it. [Endpoint.Stats] never falls.
func (e *Endpoint) PeerStats(peer netip.AddrPort) (PeerStats, bool) {
	peer, _ = e.destination(peer)
	p, ok := e.driver.Peer(peer)
	var lastHeard time.Time
	if ok && p.Silence != timer.Never {
		lastHeard = time.Now().Add(-p.Silence)
	}
	return PeerStats{
		State: PeerState(p.State), Identity: p.Identity, Session: p.Session, LastHeard: lastHeard,
		Traffic: trafficOf(&p.Counts), RTT: p.RTT, RTTDeviation: p.RTTDeviation, MinRTT: p.MinRTT,
		UsableRate: p.UsableRate, TargetRate: p.TargetRate, PacingRate: p.PacingRate, PacketSize: p.PacketSize,
		FramesPending: p.FramesPending, Memory: p.Memory,
	}, ok
}

// Peers returns the addresses of the peers that are connected, or that we are calling, sorted.
func (e *Endpoint) Peers() []netip.AddrPort {
	peers := e.driver.Peers()
	slices.SortFunc(peers, netip.AddrPort.Compare)
	return peers
}
