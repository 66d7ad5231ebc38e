// Package sabulcore decides how fast to send. It holds the rate controllers, and the pacer, flow
// window and loss list of SABUL (Gu, Grossman and others). An endpoint keeps a controller and a
// pacer for each peer, under every frame.
//
// Nothing here reads a clock: times are durations since a start of the caller's choice.
// Rates are in bits a second, and sizes in bytes, of UDP payload.
package sabulcore

import "time"

// Tick is the fixed clock on which the papers' laws adjust their rate, SABUL's SYN interval.
// It does not depend on the round trip, so that near and far senders adjust equally often.
const Tick = 10 * time.Millisecond

// A Controller sets the pace toward one peer. Its methods are called one at a time, with the
// endpoint locked, so they must be quick and must not call the endpoint.
//
// It will never gain a method: Feedback and Pace gain fields instead.
type Controller interface {
	// Observe takes news of packets sent earlier.
	Observe(Feedback)
	// Pace is asked before each batch of packets.
	Pace(now time.Duration) Pace
}

// A Pace is a controller's decision.
type Pace struct {
	// Rate is the sending rate. Less than MinRate counts as MinRate.
	Rate float64
	// Window limits the bytes that are sent and not yet known to have arrived or been lost.
	// Zero sets no limit.
	Window int
	// TransferWindow, unless it is zero, stands in for Window while the sender has a transfer. See Feedback.Transfer.
	TransferWindow int
	// Usable is the rate that the path is thought to carry, and that live frames are fitted to. Zero is unknown.
	Usable float64
	// Starting says that the controller has yet to find the path's speed, which may be far above Usable.
	Starting bool
	// BaseRTT is the round trip that the sender could not shorten by slowing down. Zero is unknown.
	BaseRTT time.Duration
	// HoldUntil stops new packets until that time.
	HoldUntil time.Duration
	// Pairs sends every sixteenth packet and the next back to back, so that Feedback.PairGap
	// shows the bottleneck's speed.
	Pairs bool
	// Burst is the fewest packets that leave back to back, if there are so many to send.
	Burst int
}

// MinRate is the slowest pace, about a packet a second. Below it a path could not be measured.
const MinRate = 10_000

// Feedback is what one acknowledgement or timeout told. It describes the path, not the frames:
// a loss that the receiver forgave counts like any other.
type Feedback struct {
	Now time.Duration

	// Arrived and Lost count the packets whose fate has just become known.
	Arrived, Lost Tally
	// LossRuns is how many runs of consecutive packets the lost ones began.
	LossRuns int
	// LostSentAt is when the newest of them was sent.
	LostSentAt time.Duration
	// Outage is how many of them were lost because, for a while, nothing passed at all.
	Outage int
	// FirstLost counts the bursts, of packets sent back to back, that lost their first packet and
	// not their last. LastLost counts the reverse. Chance causes both alike, and a full queue only LastLost.
	FirstLost, LastLost int
	// Marked counts the packets that arrived with ECN's mark of congestion.
	Marked int
	// FloodLoss is the share of packets that the peer's socket is dropping because junk crowds it.
	// That much loss says nothing of the path.
	FloodLoss float64
	// Timeouts counts the timeouts in a row. If it is not zero, nothing arrived.
	Timeouts int

	// Newest describes the newest packet to arrive. Its RTT is zero if there is no such news.
	Newest Sample
	// SmoothedRTT is zero until the first packet is acknowledged.
	SmoothedRTT time.Duration
	// PairGap is the time between the arrival of a pair of packets, or zero. See Pace.Pairs.
	PairGap time.Duration

	// InFlight counts the bytes whose fate is still unknown.
	InFlight int
	// Transfer says that the sender has a large backlog of reliable frames, and no frame with a deadline.
	Transfer bool
	// PacketSize is the size of a full packet on this path.
	PacketSize int
	// Share is this path's part of the traffic to a peer that is reached by several. Zero means all of it.
	Share float64
}

// A Tally counts packets and their bytes.
type Tally struct {
	Packets, Bytes int
}

// A Sample is the journey of one packet, and the stretch of traffic since the previous sample.
type Sample struct {
	SentAt time.Duration
	Size   int
	// RTT leaves out the time that the acknowledgement was held back.
	RTT time.Duration
	// ReturnQueue is the part of RTT that the acknowledgement spent queued on its way back.
	ReturnQueue time.Duration
	// Bytes were sent in the stretch, lost ones too. Sending them took SendSpan,
	// and they arrived over ArrivalSpan by the receiver's clock.
	Bytes                 int
	SendSpan, ArrivalSpan time.Duration
	// Idle says that the stretch was application-limited: the sender ran out of things to send, or
	// overslept. It then says nothing of the path's speed.
	Idle bool
}

// bytesIn returns what rate carries in span.
func bytesIn(span time.Duration, rate float64) float64 { return rate / 8 * span.Seconds() }

// timeFor returns how long bytes take at rate.
func timeFor(bytes, rate float64) time.Duration {
	return time.Duration(bytes * 8 / rate * float64(time.Second))
}

// rateOf returns the rate of bytes over span, which must be positive.
func rateOf(bytes float64, span time.Duration) float64 { return bytes * 8 / span.Seconds() }
