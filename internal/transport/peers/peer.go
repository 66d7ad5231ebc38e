package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/stats"
)

// A Peer is who the application talks to. It outlives addresses and restarts.
//
// It has more than one session after a restart, or when both sides called at once. Frames are taken
// from all of them, but sent in the current one. docs/protocol.md has the rules, under "Peers and their addresses".
type Peer struct {
	addr      netip.AddrPort
	former    []formerAddress // oldest first
	displaced bool            // another peer has moved to addr

	current *Entry // takes new frames
	rival   *Entry // has shown life at the same address since; takes over if current ends
	entries list.List[Entry]
	// unvalidated says that its last session ended with the address not validated.
	unvalidated bool

	memory  receive.Share
	retired *stats.Counts // of its forgotten sessions; most peers have none
}

func (p *Peer) join(e *Entry) {
	e.peer = p
	p.entries.PushBack(&e.peerLink, e)
}

// retire keeps the counts of a session that is being forgotten.
func (p *Peer) retire(e *Entry) {
	if p.retired == nil {
		p.retired = new(stats.Counts)
	}
	p.retired.Add(e.Counts())
}

// offerRival makes e the rival, unless e may be forged and the one that there is cannot be.
func (p *Peer) offerRival(e *Entry) {
	if p.rival == nil || e.State().Validated() || !p.rival.State().Validated() {
		p.rival = e
	}
}

// relieve takes e out of the roles that it has.
func (p *Peer) relieve(e *Entry) {
	switch e {
	case p.current:
		p.current, p.rival = p.rival, nil
	case p.rival:
		p.rival = nil
	}
}

// otherRole returns the rival if e is current and the reverse, and whether e is either.
func (p *Peer) otherRole(e *Entry) (other *Entry, hasRole bool) {
	switch e {
	case p.current:
		return p.rival, true
	case p.rival:
		return p.current, true
	}
	return nil, false
}

// typicalOverhead is what a full packet spends on its header and its fragment's.
const typicalOverhead = 24

// A Status is a peer's counts and what is known of the path to it. The public vrp.PeerStats documents it.
type Status struct {
	stats.Counts
	RTT, RTTDeviation, MinRTT time.Duration
	PacingRate, UsableRate    float64
	PacketSize                int
	FramesPending, Memory     int
}

func (p *Peer) status(now time.Duration, tagSize int) Status {
	status := Status{Memory: p.memory.Held()}
	if p.retired != nil {
		status.Counts = *p.retired
	}
	for e := range p.entries.All() {
		status.Add(e.Counts())
		status.FramesPending += e.Sender().Len()
	}
	if p.current != nil {
		path := p.current.Path()
		rtt, pace, size := path.RTT(), path.Pace(now), path.PacketSize()
		status.RTT, status.RTTDeviation, status.MinRTT = rtt.Smoothed(), rtt.Deviation(), rtt.Min()
		status.PacketSize, status.PacingRate = size, pace.Rate
		status.UsableRate = pace.Usable * float64(size-typicalOverhead-tagSize) / float64(size)
	}
	return status
}
