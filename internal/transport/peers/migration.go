package peers

import (
	"net/netip"
	"time"
)

// onMoved is called when e has validated a new address. As a rule its peer goes with it.
func (t *Table) onMoved(now time.Duration, e *Entry) {
	p, route := e.peer, e.Path().Route()
	other, hasRole := p.otherRole(e)
	peerIsThere := p.addr == route.Remote && !p.displaced
	if !hasRole || peerIsThere {
		t.onPresent(now, e)
		return
	}
	from, was, since := p.addr, e.presence, e.since
	e.setPresence(now, present)
	t.movePeer(now, p, route.Remote)
	switch {
	case other == nil:
	case was == doubted && other.presence == present:
		// It left before answering for its old address, where its rival had turned up. So the rival is
		// another host, which keeps that address and the frames that were posted there for it.
		t.refile(other)
		t.claim(now, other)
		for _, f := range e.Sender().Withdraw(from, since) {
			t.enqueue(now, from, f)
		}
	default:
		other.follow(now, route) // the peer sends in one session only, so nothing else would move this one
	}
}

func (t *Table) movePeer(now time.Duration, p *Peer, to netip.AddrPort) {
	t.config.Report(Event{Kind: PeerMoved, Peer: to, Former: p.addr})
	displaced := t.addresses.move(now, p, to)
	if displaced == nil {
		return
	}
	for _, e := range []*Entry{displaced.current, displaced.rival} {
		if e != nil {
			e.doubt(now) // if it answers there, it is a session of the mover's
		}
	}
}

// onPresent is called when e's far end has just shown that it receives at e's address.
// Sessions that do so at one address belong to one peer.
func (t *Table) onPresent(now time.Duration, e *Entry) {
	p, addr := e.peer, e.addr()
	e.setPresence(now, present)
	if candidate, _ := e.Path().Candidate(); addr != p.addr && candidate == p.addr {
		return // it is on its way to where its peer has moved
	}
	t.addresses.lapse(addr)
	if addr == p.addr {
		t.addresses.regain(p)
	}
	if addr != p.addr || p.displaced {
		t.refile(e)
	}
	t.claim(now, e)
	e.peer.unvalidated = false
}

// refile gives e, with its counts, to the peer that is at its address.
func (t *Table) refile(e *Entry) {
	t.leavePeer(e)
	t.addresses.at(e.addr()).join(e)
	e.Receiver().SetShare(&e.peer.memory)
}
