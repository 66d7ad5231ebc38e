package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
)

// onMoved is called when e has validated a new address. As a rule its peer goes with it.
func (t *Table) onMoved(now time.Duration, e *Entry) {
	p, route := e.peer, e.Paths().Home().Route()
	other, hasRole := p.otherRole(e)
	peerIsThere := p.addr == route.Remote && !p.displaced
	if !hasRole || peerIsThere {
		t.onPresent(now, e)
		return
	}
	from := p.addr
	was, since := e.Doubt()
	e.Reassure(now)
	t.movePeer(now, p, route.Remote)
	switch {
	case other == nil:
	case was == session.Contested && other.present() && e.Identity().IsZero():
		// It left before answering for its old address, where its rival had turned up. So the rival is
		// another host, which keeps that address and the frames that were posted there for it.
		t.refile(other)
		t.claim(now, other)
		t.setState(other.peer, Connected, send.Failure{})
		for _, f := range e.Sender().Withdraw(from, since) {
			t.enqueue(now, from, f)
		}
	default:
		other.Follow(now, route) // the peer sends in one session only, so nothing else would move this one
	}
}

func (t *Table) movePeer(now time.Duration, p *Peer, to netip.AddrPort) {
	from, wasDisplaced := p.addr, p.displaced
	t.config.Report(Event{Kind: PeerMoved, Peer: to, Former: from, Identity: p.identity})
	t.vacate(now, to)
	t.addresses.move(now, p, to)
	if !wasDisplaced {
		t.announce(p, Moved, from, send.Failure{})
	}
	t.setState(p, Connected, send.Failure{})
}

// vacate displaces the peer at an address, if there is one, since another has been validated there.
func (t *Table) vacate(now time.Duration, addr netip.AddrPort) {
	displaced := t.addresses.present[addr]
	if displaced == nil {
		return
	}
	if displaced.state == Connected {
		t.setState(displaced, Silent, send.Failure{})
	}
	t.addresses.displace(displaced)
	for _, e := range []*Entry{displaced.current, displaced.rival} {
		if e != nil {
			e.Contest(now) // if it answers there, it is a session of the mover's
		}
	}
}

// onPresent is called when e's far end has just shown that it receives at e's address.
// Sessions that do so at one address belong to one peer.
func (t *Table) onPresent(now time.Duration, e *Entry) {
	p, addr := e.peer, e.addr()
	e.Reassure(now)
	if candidate, _ := e.Paths().Home().Candidate(); addr != p.addr && candidate == p.addr && p.identity == e.Identity() {
		return // it is on its way to where its peer has moved
	}
	t.addresses.lapse(addr)
	if addr == p.addr {
		t.addresses.regain(p)
	}
	holder, id := t.addresses.present[addr], e.Identity()
	if holder != nil && !holder.mayHave(id) {
		if p.displaced && p.addr == addr && p.identity == id {
			return // two identities answer at one address, and the later keeps it
		}
		t.leavePeer(e)
		t.vacate(now, addr)
	}
	if e.forgotten() || p != holder {
		t.refile(e)
	}
	t.addresses.identify(e.peer, id)
	t.claim(now, e)
	t.setState(e.peer, Connected, send.Failure{})
}

// refile gives e, with its counts, to the peer that is at its address.
func (t *Table) refile(e *Entry) {
	if e.peerLink.Linked() {
		t.leavePeer(e)
	}
	t.addresses.at(e.addr()).join(e)
	e.Receiver().SetShare(&e.peer.memory)
}
