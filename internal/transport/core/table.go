package core

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/wire"
)

// A peer is what the application sees: an address. It has several sessions only after a restart,
// or when both sides called at once.
type peer struct {
	addr      netip.AddrPort
	former    []netip.AddrPort // the addresses that it has moved from
	current   *session         // takes new frames
	rival     *session         // opened from the same address later; takes over if current ends
	sessions  int              // that point here, ended ones too
	suspect   bool             // its last session ended with the address unproved, so it may be a forger's victim
	displaced bool             // another peer has moved to its address
	held      int              // bytes of the budget
	counts    Counts
}

func (c *Core) peerAt(addr netip.AddrPort) *peer {
	p := c.peers[addr]
	if p == nil {
		p = &peer{addr: addr}
		c.peers[addr] = p
		delete(c.moved, addr)
	}
	return p
}

// sessionTo returns the session for new frames to addr, or nil if there is no room for one.
func (c *Core) sessionTo(now time.Duration, addr netip.AddrPort) *session {
	if s := c.latest; s != nil && s.addr == addr && s.peer.current == s && !s.peer.displaced { // as for an answer
		return s
	}
	if p := c.findPeer(addr); p != nil && p.current != nil {
		return p.current
	}
	s := c.newSession(now, addr, calling)
	if s != nil && c.isKeyed() {
		s.call(nil)
	} else if s != nil && s.peer.suspect {
		s.knocking, s.pingDue = true, true
	}
	return s
}

// admitCaller makes the session for a peer that calls, or turns it away.
func (c *Core) admitCaller(now time.Duration, from route, identity uint64) *session {
	if c.closing {
		c.reset(now, from, identity, wire.ReasonClosing, c.openHorizon)
		return nil
	}
	// Forged addresses cost their sender nothing, so they may crowd out only each other.
	if c.strangerCount >= max(c.config.MaxPeers/4, leastStrangers) {
		c.evict(now, c.strangers.front())
	}
	s := c.newSession(now, from.peer, called)
	if s == nil {
		c.reset(now, from, identity, wire.ReasonPeers, now)
		return nil
	}
	s.remoteID, s.local, c.byRemote[identity] = identity, from.local, s
	c.strangers.pushBack(&s.strangerLink, s)
	c.strangerCount++
	return s
}

// leastStrangers lets a small table take a crowd of honest callers at once.
const leastStrangers = 256

func (s *session) leaveStrangers() {
	if s.strangerLink.list != nil {
		s.strangerLink.leave()
		s.core.strangerCount--
	}
}

func (c *Core) evict(now time.Duration, s *session) {
	s.end(now, Outcome{Cause: CauseNoRoom, Limit: uint64(c.config.MaxPeers)})
	c.forget(now, s)
}

// lastChance returns the time after which a session that is over, or nil for one that is forgotten,
// delivered nothing.
func (c *Core) lastChance(s *session) time.Duration {
	if s == nil {
		return c.horizon
	}
	return s.heardAt + 1
}

// newSession returns nil when the table is full of sessions that are in use.
func (c *Core) newSession(now time.Duration, addr netip.AddrPort, state state) *session {
	for len(c.byLocal) >= c.config.MaxPeers {
		oldest := c.unused.front()
		if oldest == nil {
			return nil
		}
		c.evict(now, oldest)
	}
	s := &session{
		core: c, peer: c.peerAt(addr), addr: addr, state: state,
		heardAt: now, answeredAt: now, firstDataAt: Never,
		controller: c.config.newController(addr),
	}
	s.ledger.packets.Restart(uint64(c.config.FirstNumber))
	s.out.nextID = uint64(c.config.FirstNumber)
	s.mtu.reset(c.config.MaxPacketSize, addr.Addr())
	for s.localID == 0 || c.byLocal[s.localID] != nil {
		s.localID = c.random.Uint64()
	}
	c.byLocal[s.localID] = s
	// A Hello may be a replay, so its session takes the address only once it is proved.
	if s.peer.sessions++; s.peer.current == nil && (state == calling || !c.isKeyed()) {
		s.peer.current = s
	}
	s.wake()
	return s
}

// forget drops the last trace of an ended session.
func (c *Core) forget(now time.Duration, s *session) {
	if s.in.delivered {
		c.horizon = max(c.horizon, s.heardAt+1)
	}
	if s.in.delivered && !s.proved {
		// A retry may travel more slowly than the first try did, and so seem younger than it is.
		c.openHorizon = max(c.openHorizon, min(now, s.heardAt+leastIdleLife/2))
	}
	delete(c.byLocal, s.localID)
	if c.byRemote[s.remoteID] == s {
		delete(c.byRemote, s.remoteID)
	}
	c.timers.stop(&s.timer)
	s.readyLink.leave()
	s.unusedLink.leave()
	s.leaveStrangers()
	s.state = forgotten
	c.leavePeer(s)
}

func (c *Core) leavePeer(s *session) {
	if s.peer.sessions--; s.peer.sessions == 0 {
		c.totals.add(&s.peer.counts)
		if c.peers[s.peer.addr] == s.peer {
			delete(c.peers, s.peer.addr)
		}
		for _, addr := range s.peer.former {
			c.dropAlias(s.peer, addr)
		}
	}
}

// sessions returns every session, in an order that a seed decides.
func (c *Core) sessions() []*session { return sortedValues(c.byLocal) }

func sortedValues[K cmp.Ordered, V any](m map[K]V) []V {
	values := make([]V, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}
