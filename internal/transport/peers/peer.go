package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/stats"
)

// A Peer is who the application talks to. It outlives addresses and restarts.
//
// It has more than one session after a restart, or when both sides called at once. Frames are taken
// from all of them, but sent in the current one. docs/architecture.md has the rules, under "Peers, sessions and paths".
type Peer struct {
	identity  frame.Identity // zero until one has been proved; it never changes
	state     State
	addr      netip.AddrPort
	former    []formerAddress  // oldest first
	further   []netip.AddrPort // where else the application says that it listens
	displaced bool             // another peer has moved to addr

	current *Entry // takes new frames
	rival   *Entry // has shown life at the same address since; takes over if current ends
	entries list.List[Entry]

	// skipped counts, by channel, the Ordered frames that failed in ended sessions and that no later one has reported.
	skipped map[uint16]uint64

	memory  receive.Share
	heardAt time.Duration // when a session that is forgotten last had a packet, or zero
	retired *stats.Counts // of its forgotten sessions; most peers have none
}

func (p *Peer) join(e *Entry) {
	e.peer = p
	p.entries.PushBack(&e.peerLink, e)
}

// mayHave reports whether a session with this identity can be one of the peer's.
func (p *Peer) mayHave(id frame.Identity) bool { return p.identity.IsZero() || p.identity == id }

// halfOpen reports whether all that is known of the peer is Hellos, which anyone can forge.
func (p *Peer) halfOpen() bool {
	for e := range p.entries.All() {
		if !e.halfOpenLink.Linked() {
			return false
		}
	}
	return true
}

// hasCalledBefore reports whether e is not the only live session that the peer has opened.
func (p *Peer) hasCalledBefore(e *Entry) bool {
	for other := range p.entries.All() {
		if other != e && other.incoming && other.State().Validated() {
			return true
		}
	}
	return false
}

func (p *Peer) noteSkipped(channel uint16, count uint64) {
	if p.skipped == nil {
		p.skipped = map[uint16]uint64{}
	}
	p.skipped[channel] += count
}

// retire keeps the counts of a session that is being forgotten.
func (p *Peer) retire(e *Entry) {
	if p.retired == nil {
		p.retired = new(stats.Counts)
	}
	p.retired.Add(e.Counts())
	if e.heard() {
		p.heardAt = max(p.heardAt, e.HeardAt())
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
const typicalOverhead = 25

// A Status is a peer's counts and what is known of the path to it. The public vrp.PeerStats documents it.
type Status struct {
	stats.Counts
	State    State
	Identity frame.Identity
	Session  frame.Session
	// Silence is the time since its last packet, or timer.Never if none has come.
	Silence                            time.Duration
	RTT, RTTDeviation, MinRTT          time.Duration
	PacingRate, UsableRate, TargetRate float64
	PacketSize                         int
	FramesPending, Memory              int
}

func (p *Peer) status(now time.Duration, tagSize int) Status {
	status := Status{State: p.state, Identity: p.identity, Silence: timer.Never, Memory: p.memory.Held()}
	if p.retired != nil {
		status.Counts = *p.retired
	}
	if p.heardAt > 0 {
		status.Silence = now - p.heardAt
	}
	for e := range p.entries.All() {
		status.Add(e.Counts())
		if e.heard() {
			status.Silence = min(status.Silence, now-e.HeardAt())
		}
		status.FramesPending += e.Sender().Len()
	}
	if p.current != nil && p.current.State().Validated() {
		status.Session = p.current.name()
	}
	if p.current != nil {
		rtt, size := p.current.Paths().RTT(), p.current.Paths().Home().PacketSize()
		status.RTT, status.RTTDeviation, status.MinRTT, status.PacketSize = rtt.Smoothed(), rtt.Deviation(), rtt.Min(), size
		status.TargetRate = p.current.Sender().TargetRate(now) * dataShare(size, tagSize)
		paths := p.paths(now, tagSize)
		for _, path := range paths {
			if path.State == bond.Active || len(paths) == 1 {
				status.PacingRate, status.UsableRate = status.PacingRate+path.PacingRate, status.UsableRate+path.UsableRate
			}
		}
	}
	return status
}

// paths describes those of the current session.
func (p *Peer) paths(now time.Duration, tagSize int) []bond.Status {
	if p.current == nil {
		return nil
	}
	paths := p.current.Paths().Statuses(now)
	for i := range paths {
		paths[i].UsableRate *= dataShare(paths[i].PacketSize, tagSize)
	}
	return paths
}

// dataShare returns the part of a full packet that is frame data.
func dataShare(size, tagSize int) float64 {
	return float64(size-typicalOverhead-tagSize) / float64(size)
}
