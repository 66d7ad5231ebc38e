package core

import (
	"net/netip"
	"time"
)

// FrameCounts describes the frames delivered in one direction. The public vrp.FrameStats mirrors it.
type FrameCounts struct {
	Frames, Bytes, Intact, Recovered, Lost int64
}

func (c *FrameCounts) add(size, recovered, lost int) {
	c.Frames++
	c.Bytes += int64(size)
	c.Intact += int64(size - recovered - lost)
	c.Recovered += int64(recovered)
	c.Lost += int64(lost)
}

func (c *FrameCounts) merge(d FrameCounts) {
	*c = FrameCounts{c.Frames + d.Frames, c.Bytes + d.Bytes, c.Intact + d.Intact, c.Recovered + d.Recovered, c.Lost + d.Lost}
}

// Counts are the running totals for a peer. The public vrp.Traffic documents them.
type Counts struct {
	Sent, Received                            FrameCounts
	FramesFailed, FramesRefused               int64
	PacketsTracked, PacketsAcked, PacketsLost int64
	PacketsOut, PacketsIn, PacketsDuplicate   int64
	BytesOut, BytesIn, ParityBytes            int64
}

func (c *Counts) add(d *Counts) {
	c.Sent.merge(d.Sent)
	c.Received.merge(d.Received)
	c.FramesFailed += d.FramesFailed
	c.FramesRefused += d.FramesRefused
	c.PacketsTracked += d.PacketsTracked
	c.PacketsAcked += d.PacketsAcked
	c.PacketsLost += d.PacketsLost
	c.PacketsOut += d.PacketsOut
	c.PacketsIn += d.PacketsIn
	c.PacketsDuplicate += d.PacketsDuplicate
	c.BytesOut += d.BytesOut
	c.BytesIn += d.BytesIn
	c.ParityBytes += d.ParityBytes
}

// Totals are the counts for every peer there has been, and the state of the core.
type Totals struct {
	Counts
	PacketsRejected int64
	Peers, Memory   int
}

// Totals adds up the counts.
func (c *Core) Totals() Totals {
	totals := c.totals
	totals.Peers, totals.Memory = len(c.peers), c.budget.held
	for _, p := range c.peers {
		totals.add(&p.counts)
	}
	return totals
}

// typicalOverhead is what a full packet spends on its header and its piece's.
const typicalOverhead = 24

// PeerState is a peer's counts and what is known of the path to it.
type PeerState struct {
	Counts
	RTT, RTTDeviation, MinRTT time.Duration
	PacingRate, UsableRate    float64
	PacketSize                int
	FramesPending, Memory     int
}

// Peer describes the peer at addr, if it is remembered.
func (c *Core) Peer(now time.Duration, addr netip.AddrPort) (PeerState, bool) {
	p := c.findPeer(addr)
	if p == nil {
		return PeerState{}, false
	}
	state := PeerState{Counts: p.counts, Memory: p.held}
	if s := p.current; s != nil {
		state.RTT, state.RTTDeviation, state.MinRTT = s.rtt.Smoothed(), s.rtt.Deviation(), s.rtt.Min()
		state.PacketSize, state.FramesPending = s.mtu.size, s.out.frames
		pace := s.controller.Pace(now)
		state.PacingRate, state.UsableRate = pace.Rate, pace.Usable*float64(s.mtu.size-typicalOverhead-s.tagSize())/float64(s.mtu.size)
	}
	return state, true
}

// Peers returns the address of each peer that is remembered, in no order.
func (c *Core) Peers() []netip.AddrPort {
	addrs := make([]netip.AddrPort, 0, len(c.peers))
	for addr := range c.peers {
		addrs = append(addrs, addr)
	}
	return addrs
}
