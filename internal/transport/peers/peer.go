package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/internal/transport/stats"
)

// A Peer is who the application talks to. It outlives addresses and restarts.
//
// It has more than one session after a restart, or when both sides called at once. Frames are taken
// from all of them, but sent in one.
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

// An Entry is a session in the table.
type Entry struct {
	session.Session
	peer *Peer

	claimed   bool // it has shown life at its address, by validation or by delivering a frame
	keptAlive bool // by the application, which will want it replaced if it is reset
	following bool // it is doubted only because its partner has moved
	doubtedAt time.Duration
	inquiry   *inquiry

	task                             timer.Task[Entry]
	peerLink, idleLink, halfOpenLink list.Link[Entry]
}

func (e *Entry) addr() netip.AddrPort { return e.Path().Remote() }

func (e *Entry) doubted() bool { return e.doubtedAt != timer.Never }

// forgotten is worth asking after e has ended: the session that takes its frames may have taken its place too.
func (e *Entry) forgotten() bool { return !e.peerLink.Linked() }

func (e *Entry) delivered() bool { return e.Counts().Received.Frames > 0 }

// astray reports whether e is in use though its peer has moved without it, or has no session for new frames.
func (e *Entry) astray() bool {
	p := e.peer
	return p.current != e && e.State().Validated() && !e.doubted() && (p.current == nil || p.addr != e.addr())
}

// stranded reports whether e's far end is known, and known to have lost its address to another.
// Nothing that comes from there speaks for it, and its frames are for nobody else.
func (e *Entry) stranded(state session.State) bool { return e.peer.displaced && state.Validated() }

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

// relieve takes e out of the roles that it has.
func (p *Peer) relieve(e *Entry) {
	switch e {
	case p.current:
		p.current, p.rival = p.rival, nil
	case p.rival:
		p.rival = nil
	}
}

// partnerOf returns the other of the peer's two sessions that have a role, and whether e has one.
func (p *Peer) partnerOf(e *Entry) (partner *Entry, hasRole bool) {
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
