package peers

import (
	"time"

	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

// reflected reports whether an Open or a Hello is our own, sent back by someone else. To answer it
// would give the sender a receipt from itself.
func (d *Demux) reflected(p *session.Packet) bool {
	addr, self := p.From.Remote.Addr(), d.self.Addr()
	fromSelf := p.From.Remote.Port() == d.self.Port() &&
		(addr == self || self.IsUnspecified() && (addr.IsLoopback() || addr == p.From.Local))
	return d.table.index.byLocal[p.Header.Source] != nil && !fromSelf
}

func (d *Demux) onOpen(now time.Duration, p *session.Packet) {
	x, source := &d.table.index, p.Header.Source
	e := x.byRemote[source]
	switch {
	case e == nil:
		e = d.accept(now, p)
	case !e.State().Live():
		d.reset(now, p.From, source, wire.ReasonUnknownSession, x.lastChance(e))
		return
	}
	if e != nil {
		e.OnPacket(now, p)
		d.table.react(now, e)
	}
}

// accept makes the session for an Open, or refuses it.
func (d *Demux) accept(now time.Duration, p *session.Packet) *Entry {
	if !d.shared.AckEliciting(p.Body) {
		d.shared.Rejected++
		return nil
	}
	e := d.admit(now, p)
	if e == nil {
		return nil
	}
	e.Respond(p.Header.Source, p.Body)
	if horizon := d.table.index.openHorizon; p.Header.Age > now-horizon {
		// The age rule: its first packets may have reached an earlier run of ours, which delivered them.
		e.Refuse(now, horizon)
		d.table.react(now, e)
		d.reset(now, p.From, p.Header.Source, wire.ReasonUnknownSession, horizon)
		return nil
	}
	if e.peer.current == nil { // so that its first frames can be answered
		e.peer.current = e
	}
	return e
}

// admit finds room for the session of an Open or a Hello, or refuses it.
func (d *Demux) admit(now time.Duration, p *session.Packet) *Entry {
	if d.closing {
		d.reset(now, p.From, p.Header.Source, wire.ReasonClosing, d.table.index.openHorizon)
		return nil
	}
	e := d.table.addHalfOpen(now, p.From, p.Header.Source)
	if e == nil {
		d.reset(now, p.From, p.Header.Source, wire.ReasonPeers, now)
	}
	return e
}

// onHello answers an initiator that holds the key. One that does not leaves no trace. A Hello may be
// a replay, so its session takes no frames until it is validated.
func (d *Demux) onHello(now time.Duration, p *session.Packet) {
	hello, ok := d.shared.ReadHello(&p.Header, p.Bytes, p.Body)
	if !ok {
		d.reset(now, p.From, p.Header.Source, wire.ReasonWrongKey, now)
		return
	}
	x := &d.table.index
	if e := x.byRemote[p.Header.Source]; e != nil {
		responding := e.State() == session.Responding
		switch {
		case responding && e.addr() == p.From.Remote:
			e.SendWelcome(now, p.From)
			return
		case e.State().Validated(), !e.State().Live() && e.Ending().From.Validated(), responding && now-e.HeardAt() < session.ForgeryGrace:
			return // a late copy, or a replay
		}
		// A Welcome goes to one address only, so that using it validates that address. Either Hello
		// may be the replay, so both sessions stand, and the initiator's next packet chooses.
	}
	if d.shared.Identified() && !d.screen(now, p, &hello) {
		return
	}
	e := d.admit(now, p)
	if e == nil {
		return
	}
	// The Welcome says, with the authority of the key, what a Reset would about the previous session.
	var welcome wire.Welcome
	if old := x.byLocal[hello.Previous]; hello.Previous != 0 && (old == nil || !old.State().Live()) {
		welcome.Lost, welcome.Age = true, now-x.lastChance(old)
	}
	e.AnswerHello(now, &hello, welcome)
	e.SendWelcome(now, p.From)
	d.table.react(now, e)
}

// screen reports whether an identified Hello is worth the arithmetic of an answer.
func (d *Demux) screen(now time.Duration, p *session.Packet, hello *session.Hello) bool {
	reset := wire.Header{Type: wire.TypeReset, Destination: p.Header.Source}
	switch {
	case !d.shared.Trust(hello.Identity):
		reset.Reason = wire.ReasonUntrusted
	case d.throttle.loaded(now) && !d.throttle.isCookie(now, p.From.Remote, p.Header.Source, hello.Cookie):
		reset.Reason, reset.Limit = wire.ReasonCookie, d.throttle.cookie(now, p.From.Remote, p.Header.Source)
	default:
		return d.throttle.take(now)
	}
	d.sendReset(now, p.From, &reset, hello.Identity)
	return false
}
