package peers

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
)

// onMoved is called when e has validated a new address. Its peer goes with it.
func (t *Table) onMoved(now time.Duration, e *Entry) {
	p, route := e.peer, e.Path().Route()
	partner, hasRole := p.partnerOf(e)
	if !hasRole || p.addr == route.Remote && !p.displaced { // it cannot speak for the peer, or has followed it
		t.onPresent(now, e)
		return
	}
	from, doubtedAt := p.addr, e.doubtedAt
	// If e left while a newcomer was claiming its address, the two are not the same run.
	leftBehind := e == p.current && e.doubted() && partner != nil && !partner.doubted() && !e.following
	e.doubtedAt, e.following = timer.Never, false

	t.config.Report(Event{Kind: PeerMoved, Peer: route.Remote, Former: from})
	if displaced := t.addresses.move(now, p, route.Remote); displaced != nil {
		for _, stale := range []*Entry{displaced.current, displaced.rival} {
			if stale != nil {
				stale.doubt(now) // if it answers there, it is the mover's too
			}
		}
	}
	switch {
	case leftBehind:
		t.rehome(partner)
		t.claim(now, partner)
		for _, f := range e.Sender().Withdraw(from, doubtedAt) {
			t.enqueue(now, from, f)
		}
	case partner != nil:
		// The peer sends in one session only, so nothing else would tell the other of the move.
		partner.doubtedAt, partner.following = min(partner.doubtedAt, now), true
		partner.Follow(route)
	}
}

// onPresent is called when e's far end has just shown that it receives at e's address.
// Sessions that do so at one address belong to one peer.
func (t *Table) onPresent(now time.Duration, e *Entry) {
	p, addr := e.peer, e.addr()
	e.doubtedAt, e.following = timer.Never, false
	if candidate, _ := e.Path().Candidate(); addr != p.addr && candidate == p.addr {
		return // it is on its way to where its peer has moved
	}
	t.addresses.lapse(addr)
	if addr == p.addr {
		t.addresses.regain(p)
	}
	if addr != p.addr || p.displaced {
		t.rehome(e)
	}
	t.claim(now, e)
	e.peer.unvalidated = false
}

// rehome gives e to the peer that is at its address.
func (t *Table) rehome(e *Entry) {
	t.leavePeer(e)
	t.addresses.at(e.addr()).join(e)
	e.Receiver().SetShare(&e.peer.memory)
}
