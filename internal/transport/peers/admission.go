package peers

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

const (
	// shortBacklog is how many Hellos may wait before callers need a cookie.
	shortBacklog = 64
	// maxBacklog is about ten seconds' work for one core.
	maxBacklog = 1 << 15
)

// onHello does what costs little, and leaves the rest to the backlog.
func (d *Demux) onHello(now time.Duration, p *session.Packet) {
	switch h := &p.Header; {
	case len(p.Body) != handshake.MessageSize || d.reflected(p):
		d.shared.Rejected++
	case h.Security != d.shared.Handshake.Security():
		d.refuse(now, p.From, h.Source, send.Failure{Reason: wire.ReasonSecurity, Security: h.Security})
	case d.answered(now, p.From, h.Source):
	case d.mayWait(now, p):
		d.backlog.Add(handshake.Call{From: p.From, Source: h.Source, Message: [handshake.MessageSize]byte(p.Body)})
		d.Poll(now)
	default:
		d.reject(p.From, wire.Header{Type: wire.TypeRetry, Destination: h.Source, Cookie: d.cookies.For(now, p.From.Remote, h.Source)})
	}
}

// reflected reports whether a Hello is our own, sent back by someone else. To answer it
// would give the sender a receipt from itself.
func (d *Demux) reflected(p *session.Packet) bool {
	addr, self := p.From.Remote.Addr(), d.self.Addr()
	fromSelf := p.From.Remote.Port() == d.self.Port() &&
		(addr == self || self.IsUnspecified() && (addr.IsLoopback() || addr == p.From.Local))
	return d.table.index.byLocal[p.Header.Source] != nil && !fromSelf
}

// answered deals with a copy of a Hello that has a session, and reports whether this is one.
func (d *Demux) answered(now time.Duration, from path.Route, source uint64) bool {
	switch e := d.table.index.byRemote[source]; {
	case e == nil:
		return false
	case e.State() != session.Responding:
		return e.heard() // a late copy, or a replay
	case e.addr() == from.Remote:
		e.SendWelcome(now, from)
		return true
	default:
		// A Welcome goes to one address only, so that using it validates that address. Either Hello
		// may be the replay, so in time both sessions stand, and the initiator's next packet chooses.
		return now-e.HeardAt() < handshake.ForgeryGrace
	}
}

// mayWait reports whether a Hello may join the backlog. Under load it needs a cookie, which a forged address
// cannot get. So forgeries take little of the backlog, and at most half of the room for half-open sessions.
func (d *Demux) mayWait(now time.Duration, p *session.Packet) bool {
	h, waiting := &p.Header, d.backlog.Len()
	if waiting == maxBacklog || d.backlog.Has(p.From.Remote, h.Source) {
		return false
	}
	loaded := waiting >= shortBacklog || waiting+d.table.index.halfOpenCount >= d.table.maxHalfOpen()/2
	return !loaded || d.cookies.Valid(now, p.From.Remote, h.Source, h.Cookie)
}

// Poll answers the Hellos that there is time and room for.
func (d *Demux) Poll(now time.Duration) {
	for now >= d.Deadline() {
		d.backlog.Serve(now, d.answer)
	}
}

// Deadline returns when Poll must next be called.
func (d *Demux) Deadline() time.Duration {
	if d.backlog.Len() == 0 || d.shared.Outbox.Crowded() {
		return timer.Never
	}
	return max(d.backlog.Deadline(), d.table.halfOpenRoomAt())
}

// answer opens a session for a Hello, or turns it away and keeps no trace of it.
func (d *Demux) answer(now time.Duration, c *handshake.Call) {
	if d.answered(now, c.From, c.Source) {
		return
	}
	hello, ok := d.shared.Handshake.ReadHello(c.Source, c.Message[:])
	switch {
	case !ok:
		d.refuse(now, c.From, c.Source, send.Failure{Reason: wire.ReasonWrongKey})
		return
	case !d.shared.Handshake.Trusts(hello.Identity):
		d.refuse(now, c.From, c.Source, send.Failure{Reason: wire.ReasonUntrusted, Identity: hello.Identity})
		return
	case d.closing:
		d.refuse(now, c.From, c.Source, send.Failure{Reason: wire.ReasonClosing})
		return
	}
	e := d.table.addHalfOpen(now, c.From, c.Source)
	if e == nil {
		d.refuse(now, c.From, c.Source, send.Failure{Reason: wire.ReasonPeers, Limit: uint64(d.table.config.MaxSessions)})
		return
	}
	// The Welcome says, with the authority of the keys, what a Reset could only hint of the previous session.
	var welcome wire.Welcome
	if old := d.table.index.byLocal[hello.Previous]; hello.Previous != 0 && (old == nil || !old.State().Live()) {
		welcome.Lost, welcome.Age = true, now-d.table.index.lastChance(old)
	}
	e.Respond(now, hello, welcome)
	d.table.react(now, e)
}
