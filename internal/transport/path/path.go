// Package path is one pair of addresses: packet numbers, acknowledgements, loss recovery, the round
// trip, the packet size, congestion control and address validation.
//
// It knows packets and nothing of frames. Each packet is sent with a token, which comes back once,
// as acknowledged or as lost. The design is QUIC's (https://www.rfc-editor.org/rfc/rfc9002).
package path

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/sabulcore"
)

// A Route is the pair of addresses between which a packet travels.
type Route struct {
	Remote netip.AddrPort
	// Local is the address that the peer sends to. The zero value leaves the choice to the system.
	Local netip.Addr
}

// Config is shared by all the paths of an endpoint.
type Config struct {
	// MaxPacketSize is tried on every path, and JumboPacketSize, if it is larger, on fast ones.
	MaxPacketSize, JumboPacketSize int
	// FragmentsIPv4 says that the socket cannot forbid that, so that a probe of any size would pass.
	FragmentsIPv4 bool
	// GSO says that the system is handed batches whole, and ECN that it can set that field.
	GSO, ECN      bool
	PeerTimeout   time.Duration
	FirstNumber   uint32
	NewController func(remote netip.AddrPort) sabulcore.Controller
	// Random gives the data of challenges.
	Random rand.Source
	// Flood is kept up to date by the endpoint.
	Flood FloodGauge
	// Ledger is kept up to date by the paths.
	Ledger Ledger
}

// LargestPacket returns the size that no packet exceeds.
func (c *Config) LargestPacket() int { return max(c.MaxPacketSize, c.JumboPacketSize) }

// A Path carries packets whose contents are remembered as tokens of type T, which holds no pointers.
type Path[T any] struct {
	// Received is the ACK state.
	Received AckState
	// Limit applies until the peer's address is validated.
	Limit AmplificationLimit
	// Totals are its parts of the session's counts.
	Totals Totals
	// Share is its part of the session's traffic, or zero if it is the only path.
	Share float64

	config    *Config
	counts    *stats.Counts
	account   *Totals // in the ledger
	route     Route
	sent      sentPackets[T]
	known     estimates
	migration migration
	ecn       ecnValidator
	floodLoss uint8 // as the peer's last Ack said

	// Pinned keeps the local address, whichever one the peer's packets come to.
	Pinned bool

	probes  uint8 // packets that may pass the window and the pacer, after a probe timeout
	pingDue bool
}

// Totals counts a path's packets.
type Totals struct {
	PacketsOut, PacketsIn, PacketsLost, BytesOut, BytesIn int64
}

// estimates is all that has been learned of a route. A new route replaces it whole, as
// https://www.rfc-editor.org/rfc/rfc9000#section-9.4 asks.
type estimates struct {
	from uint64 // the first packet sent on the route; earlier ones say nothing of it

	rtt        jacobson.Estimator
	reordering time.Duration // how long the peer waits for a packet that was overtaken
	wayBack    wayBack
	losses     lossGauge
	outageAt   time.Duration // when the last packet that fell in an outage was sent
	inOutage   bool          // no later packet has been passed as arrived
	mtu        mtuSearch
	offload    offloadCheck
	congestion congestion
}

// New returns a path on which nothing has been sent. It adds its packets to counts.
func New[T any](config *Config, counts *stats.Counts, route Route) Path[T] {
	p := Path[T]{config: config, counts: counts, route: route}
	p.CountAs(Label{})
	p.sent.packets.Restart(uint64(config.FirstNumber))
	if config.ECN {
		p.ecn.state = ecnTesting
	}
	p.restartEstimates()
	return p
}

func (p *Path[T]) restartEstimates() {
	ceiling, jumbo := p.config.MaxPacketSize, p.config.JumboPacketSize
	if p.config.FragmentsIPv4 && p.route.Remote.Addr().Is4() {
		ceiling, jumbo = BasePacketSize, 0
	}
	p.known = estimates{
		from:       p.NextNumber(),
		mtu:        newMTUSearch(ceiling, jumbo, p.route.Remote.Addr()),
		congestion: congestion{controller: p.config.NewController(p.route.Remote)},
	}
	p.sent.formerBytes = p.sent.bytesInFlight
	p.ecn.retest()
}

// Route returns where packets go.
func (p *Path[T]) Route() Route { return p.route }

// Remote returns the route's remote address.
func (p *Path[T]) Remote() netip.AddrPort { return p.route.Remote }

// Local returns its local one.
func (p *Path[T]) Local() netip.Addr { return p.route.Local }

// NextNumber returns the number of the next packet to be sent.
func (p *Path[T]) NextNumber() uint64 { return p.sent.packets.Tail() }

// AckedElicitingSince reports whether an ack-eliciting packet with this number or a later one has been acknowledged.
// Those go only by the path's own route, so the peer was receiving there when it was sent.
func (p *Path[T]) AckedElicitingSince(number uint64) bool { return p.sent.elicitingEnd > number }

// AckedSentAt returns when the largest acknowledged packet was sent, or zero.
func (p *Path[T]) AckedSentAt() time.Duration { return p.sent.largest.sentAt }

// LastSentAt returns when the last packet was sent.
func (p *Path[T]) LastSentAt() time.Duration { return p.sent.lastSentAt }

// InFlight reports whether an ack-eliciting packet awaits its fate.
func (p *Path[T]) InFlight() bool { return p.sent.packetsInFlight > 0 }

// OldestSentAt returns when the oldest of those was sent, or timer.Never.
func (p *Path[T]) OldestSentAt() time.Duration {
	if p.sent.packets.Len() == 0 {
		return timer.Never
	}
	return p.sent.oldest().sentAt
}

// RTT returns the round-trip estimate.
func (p *Path[T]) RTT() *jacobson.Estimator { return &p.known.rtt }

// ReorderWait returns how long to wait for a packet of the peer's that was overtaken.
func (p *Path[T]) ReorderWait(now time.Duration) time.Duration { return p.Received.reorderWait(now) }

// PacketSize returns the largest UDP payload that is known to pass.
func (p *Path[T]) PacketSize() int { return int(p.known.mtu.size) }

// Conditions is what a sender needs to choose between retransmission and parity.
type Conditions struct {
	// RepairTime is how long after a packet its retransmission could leave.
	RepairTime   time.Duration
	RTT, BaseRTT time.Duration // zero if unknown
	InFlight     int           // bytes
	ProbeTimeout time.Duration
	HeldUntil    time.Duration // the controller sends no data before then
	PacketSize   int           // for live frames, which take no jumbo packets
	Losses       Losses
	// Rate is the pacing rate, and Usable what the path is thought to carry or zero, in bits a second.
	Rate, Usable float64
	Lossy        float64 // what further paths carry, that lose too much to count in Usable
	Starting     bool    // the path may carry far more
}

// Conditions describes the path as it was when the turn began.
func (p *Path[T]) Conditions() Conditions {
	known := &p.known
	unmeasured := new(jacobson.Estimator).Timeout()
	return Conditions{
		RepairTime:   cmp.Or(known.rtt.Smoothed(), unmeasured) + known.reordering + ackSpacing,
		RTT:          known.rtt.Smoothed(),
		BaseRTT:      cmp.Or(known.congestion.pace.BaseRTT, known.rtt.Smoothed()),
		InFlight:     p.sent.congestionBytes(),
		ProbeTimeout: p.ProbeTimeout(),
		HeldUntil:    known.congestion.pace.HoldUntil,
		PacketSize:   min(p.PacketSize(), p.config.MaxPacketSize),
		Losses:       known.losses.Losses,
		Rate:         known.congestion.pace.Rate,
		Usable:       known.congestion.pace.Usable,
		Starting:     known.congestion.pace.Starting,
	}
}

// Pace asks the congestion controller for its present decision.
func (p *Path[T]) Pace(now time.Duration) sabulcore.Pace {
	return p.known.congestion.controller.Pace(now)
}

// BytesInFlight returns the bytes whose fate is not yet known.
func (p *Path[T]) BytesInFlight() int { return p.sent.congestionBytes() }

// CountSent adds a packet to the totals. OnSent does so itself, so this is for the handshake's.
func (p *Path[T]) CountSent(size int) {
	p.counts.PacketsOut, p.counts.BytesOut = p.counts.PacketsOut+1, p.counts.BytesOut+int64(size)
	p.Totals.PacketsOut, p.Totals.BytesOut = p.Totals.PacketsOut+1, p.Totals.BytesOut+int64(size)
	p.account.PacketsOut, p.account.BytesOut = p.account.PacketsOut+1, p.account.BytesOut+int64(size)
}

// CountReceived is the same beside OnPacket.
func (p *Path[T]) CountReceived(size int) {
	p.counts.PacketsIn, p.counts.BytesIn = p.counts.PacketsIn+1, p.counts.BytesIn+int64(size)
	p.Totals.PacketsIn, p.Totals.BytesIn = p.Totals.PacketsIn+1, p.Totals.BytesIn+int64(size)
	p.account.PacketsIn, p.account.BytesIn = p.account.PacketsIn+1, p.account.BytesIn+int64(size)
}

func (p *Path[T]) countLost(packets int) {
	p.counts.PacketsLost += int64(packets)
	p.Totals.PacketsLost += int64(packets)
	p.account.PacketsLost += int64(packets)
}

// Trim writes off the packets in flight, whose tokens never come back, and frees working memory.
func (p *Path[T]) Trim() {
	for n := p.sent.packets.Head(); n < p.sent.packets.Tail(); n++ {
		if packet := p.sent.packets.At(n); packet.inFlight && packet.probe != ProbeMTU {
			p.countLost(1)
		}
	}
	p.sent.clear()
	p.known.mtu.probing = false
	if p.ecn.state == ecnProbing {
		p.ecn.retest()
	}
	p.Received.trim()
}

// Close frees the path, which may not be used afterwards except to return route.
func (p *Path[T]) Close(route Route) {
	p.Trim()
	*p = Path[T]{route: route}
}
