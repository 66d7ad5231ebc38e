package gateway

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
)

const (
	// handBack is how long a sender must be silent before one that it displaced is heard again.
	handBack = time.Second
	// takeOver is how long a sender must send no stream before another identity gets its place, or lose all its pictures before anyone does.
	takeOver = patience
	// firstPicture outlasts the wait of a new sender's video for a key frame.
	firstPicture = 11 * time.Second
)

// A rival is a gateway that offers a feed its stream.
type rival struct {
	started   time.Time
	probation *probation // or nil
}

// judge is standingOf for a guest that is there.
func (f *feed) judge(m *monitor, g *guest) report.Standing {
	if f.rivals == nil {
		f.rivals = map[vrp.Session]*rival{}
	}
	if f.rivals[g.session] == nil {
		f.rivals[g.session] = &rival{}
	}
	f.rivals[g.session].started = g.started
	if f.gone {
		f.meet(g.peer)
	}
	return f.standingOf(m, g.peer)
}

// lose takes the end of a watch.
func (f *feed) lose(p peer) {
	f.gone = f.gone || p.session == f.sender.session
	delete(f.rivals, p.session)
}

// standingOf says whether chunks from a peer are taken. Of one identity, the sender that started last wins, since it is
// most likely the old one after a restart. Another identity has to wait its turn.
func (f *feed) standingOf(m *monitor, from peer) report.Standing {
	theirs, senders := f.rivals[from.session], f.rivals[f.sender.session]
	switch {
	case from.session == f.sender.session, from.Peer == f.sender.Peer, !f.held(m):
	case from.Identity != f.sender.Identity:
		return report.Taken
	case time.Since(f.heardAt) >= handBack:
	case theirs != nil && theirs.probation != nil:
		return report.PassedOver
	case theirs == nil, senders != nil && !theirs.started.After(senders.started):
		return report.Displaced
	}
	return report.Accepted
}

// held reports whether the sender still has a claim to the stream.
func (f *feed) held(m *monitor) bool {
	return f.sender.Addr.IsValid() && !f.gone && !f.ended && !f.starved() && time.Since(f.heardAt) < takeOver && !m.roster.Revoked(f.sender.Identity)
}

func (f *feed) handOver(m *monitor, to peer) {
	if f.sender.Addr.IsValid() && !f.ended {
		f.stream.Interrupt()
	}
	// A link that collapses often falls silent first, and its next scrap of sound must not take the stream back.
	stalled := time.Since(f.heardAt) >= handBack && !f.ended && (f.video.begun || f.losing())
	if last := f.rivals[f.sender.session]; last != nil && (stalled || f.starved()) {
		last.probation = &probation{}
	}
	if next := f.rivals[to.session]; next != nil {
		next.probation = nil
	}
	now := time.Now()
	f.video = video{at: now, dueBy: now.Add(firstPicture), dropped: f.stream.Dropped()}
	f.sender, f.gone, f.upstreamShare, f.standing = to, false, 0, report.Accepted
	m.announce("%sReceiving from %v", f.label, m.name(to.Peer))
}
