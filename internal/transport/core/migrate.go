package core

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/wire"
)

// challengeSpacing keeps a stream from a new address from drawing a challenge for each packet.
const challengeSpacing = 20 * time.Millisecond

// A migration follows a peer to a new address, as when a NAT rebinds. Packets go on to the old one
// until the peer returns a token that was sent only to the new, so nobody can aim us at a stranger.
type migration struct {
	to           route
	token        uint64
	challengedAt time.Duration

	answer    uint64 // the peer's token, for us to return
	answerDue bool
}

// challenge answers a packet of size bytes from an address that is not the session's.
func (s *session) challenge(now time.Duration, from route, size int) {
	m := &s.migration
	if m.to != from {
		m.to, m.token = from, s.core.random.Uint64()
	} else if now-m.challengedAt < challengeSpacing {
		return
	}
	m.challengedAt = now
	header := s.header(now)
	packet := wire.AppendToken(header.Append(make([]byte, 0, leastUsefulPacket)), wire.KindChallenge, m.token)
	if len(packet)+s.tagSize() <= amplification*size && s.core.loose.Len() < maxLoose {
		s.sendLoose(now, packet, from, 1)
	}
}

func (s *session) onResponse(token uint64) {
	m, c := &s.migration, s.core
	if !m.to.peer.IsValid() || token != m.token {
		return
	}
	if m.to.peer.Addr() != s.addr.Addr() { // a new port alone is the same path
		s.controller = c.config.newController(m.to.peer)
		s.mtu.reset(c.config.MaxPacketSize, m.to.peer.Addr())
	}
	c.report(Event{Kind: PeerMoved, Peer: m.to.peer, Former: s.addr})
	s.addr, s.local = m.to.peer, m.to.local
	m.to = route{}
	if s.peer.current == s {
		c.rename(s.peer, s.addr)
	}
	s.ping()
}

// rename files p under its new address. The address that the application first knew, and the last
// few, keep working until another peer turns up there.
func (c *Core) rename(p *peer, addr netip.AddrPort) {
	const mostFormer = 8
	if c.peers[p.addr] == p {
		delete(c.peers, p.addr)
	}
	if len(p.former) == mostFormer {
		c.dropAlias(p, p.former[1])
		p.former = slices.Delete(p.former, 1, 2)
	}
	p.former, c.moved[p.addr] = append(p.former, p.addr), p
	if holder := c.peers[addr]; holder != nil {
		holder.displaced = true
	}
	p.addr, p.displaced, c.peers[addr] = addr, false, p
}

func (c *Core) dropAlias(p *peer, addr netip.AddrPort) {
	if c.moved[addr] == p {
		delete(c.moved, addr)
	}
}

// findPeer returns the peer that the application means by addr, or nil.
func (c *Core) findPeer(addr netip.AddrPort) *peer {
	if p := c.peers[addr]; p != nil {
		return p
	}
	return c.moved[addr]
}
