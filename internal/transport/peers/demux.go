package peers

import (
	"errors"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

// refusalSpacing keeps strangers, who cost nothing to forge, from filling a log.
const refusalSpacing = time.Second

// IdentityNeeded is the limit of a Reset that complains of the key, if the responder wants an identity.
// Released peers know the reason, and ignore the limit.
const IdentityNeeded = 1

// A Demux finds the session for each packet that arrives, opens one, or answers with a Reset.
type Demux struct {
	table  *Table
	shared *session.Shared
	self   netip.AddrPort

	throttle     throttle
	closing      bool
	nextReportAt time.Duration
}

// NewDemux returns the demultiplexer of a table whose endpoint listens on self.
func NewDemux(table *Table, self netip.AddrPort) *Demux {
	d := &Demux{table: table, shared: table.shared, self: self}
	if d.shared.Identified() {
		d.throttle.setSecret(table.config.Random)
	}
	return d
}

// RefuseNewSessions is for an endpoint that is shutting down.
func (d *Demux) RefuseNewSessions() { d.closing = true }

// OnPacket takes a packet of which From, Bytes and Unsealed are set, and may overwrite it.
func (d *Demux) OnPacket(now time.Duration, p *session.Packet) {
	h, keyed := &p.Header, d.shared.Keyed()
	var err error
	p.Body, err = h.Parse(p.Bytes)
	switch {
	case err != nil && errors.Is(err, wire.ErrVersion):
		d.reset(now, p.From, h.Source, wire.ReasonVersion, 0)
	case err != nil:
		d.shared.Rejected++
	case h.Type == wire.TypeData || h.Type == wire.TypeSealed || h.Type == wire.TypeAccept:
		d.onAddressed(now, p)
	case h.Type == wire.TypeReset:
		d.onReset(now, p)
	case h.Type == wire.TypeWelcome:
		d.onWelcome(now, p)
	case d.reflected(p):
		d.shared.Rejected++
	case h.Type == wire.TypeHello && keyed:
		d.onHello(now, p)
	case h.Type == wire.TypeHello:
		d.reset(now, p.From, h.Source, wire.ReasonNoKey, 0)
	case keyed:
		d.reset(now, p.From, h.Source, wire.ReasonKeyNeeded, 0)
	default:
		d.onOpen(now, p)
	}
}

// Find returns the live session that has this connection ID of ours, or nil.
func (d *Demux) Find(localID uint64) *Entry {
	e := d.table.latest
	if e != nil {
		if id, _ := e.IDs(); id != localID {
			e = nil
		}
	}
	if e == nil {
		e = d.table.index.byLocal[localID]
	}
	if e == nil || !e.State().Live() {
		return nil
	}
	d.table.latest = e
	return e
}

// onAddressed takes a packet that names its session by our connection ID.
func (d *Demux) onAddressed(now time.Duration, p *session.Packet) {
	x, h := &d.table.index, &p.Header
	switch e := d.Find(h.Destination); {
	case e == nil:
		d.reset(now, p.From, h.Destination, wire.ReasonUnknownSession, x.lastChance(x.byLocal[h.Destination]))
	case e.State().Unanswered() && x.byRemote[h.Source] != nil: // that ID would name two sessions
		d.shared.Rejected++
	default:
		e.OnPacket(now, p)
		d.table.react(now, e)
		if e.misfiled() {
			e.doubt(now) // its answer will have it filed where it belongs
		}
	}
}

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

func (d *Demux) onWelcome(now time.Duration, p *session.Packet) {
	e := d.Find(p.Header.Destination)
	if e == nil || !e.Greeting() {
		return
	}
	welcome, ok := e.ReadWelcome(p.Body)
	switch q := e.inquiry; {
	case !ok || d.table.index.byRemote[welcome.Source] != nil:
		d.shared.Rejected++
	case q != nil && q.by == e && q.about.Identity() != welcome.Identity: // it cannot speak for another
		d.shared.Rejected++
	case d.shared.Identified() && !d.shared.Trust(welcome.Identity):
		e.Distrust(now, &welcome)
	case q != nil && q.by == e && !d.table.conclude(now, q, &welcome.Welcome):
		d.table.end(now, e, send.Failure{})
	default:
		e.AcceptWelcome(now, &welcome, p.From.Local)
		d.table.react(now, e)
	}
}

// onReset finds the session by the connection ID that the Reset repeats: ours if it answers an Open or
// a Hello, and otherwise the peer's.
func (d *Demux) onReset(now time.Duration, p *session.Packet) {
	h := &p.Header
	e := d.Find(h.Destination)
	if e == nil || !e.State().Unanswered() {
		e = d.table.index.byRemote[h.Destination]
		if e == nil || !e.State().Live() || !e.believesReset(now, p.From.Remote) {
			d.shared.Rejected++
			return
		}
	}
	switch {
	case e.Greeting():
		e.OnHelloRefused(now, h)
	case d.shared.Keyed():
		d.table.inquire(now, e)
	default:
		e.OnReset(now, session.Reset{Reason: h.Reason, Limit: h.Limit, Age: h.Age, LastSentAt: e.LastSentAt()})
		d.table.react(now, e)
	}
}

// OnBounce takes the start of a packet of ours that met a closed port at remote.
func (d *Demux) OnBounce(now time.Duration, remote netip.AddrPort, quoted []byte) {
	var h wire.Header
	if _, err := h.Parse(quoted); err != nil || h.Type != wire.TypeOpen && h.Type != wire.TypeHello {
		return
	}
	if e := d.Find(h.Source); e != nil && e.addr() == remote {
		e.OnBounce(now, &h)
	}
}

// reset answers a packet for which there is no session. It vouches that the session with this
// connection ID has delivered nothing after since.
func (d *Demux) reset(now time.Duration, to path.Route, id uint64, reason wire.Reason, since time.Duration) {
	header := wire.Header{Type: wire.TypeReset, Destination: id, Reason: reason, Age: now - since}
	switch {
	case reason == wire.ReasonPeers:
		header.Limit = uint64(d.table.config.MaxSessions)
	case d.shared.Identified() && (reason == wire.ReasonKeyNeeded || reason == wire.ReasonWrongKey):
		header.Limit = IdentityNeeded
	}
	d.sendReset(now, to, &header, frame.Identity{})
}

func (d *Demux) sendReset(now time.Duration, to path.Route, reset *wire.Header, claimed frame.Identity) {
	d.shared.Rejected++
	isRefusal := reset.Reason != wire.ReasonUnknownSession && reset.Reason != wire.ReasonCookie
	if isRefusal && now >= d.nextReportAt {
		d.nextReportAt = now + refusalSpacing
		why := send.Failure{Reason: reset.Reason, Limit: reset.Limit}
		d.table.config.Report(Event{Kind: InitiatorRefused, State: Refused, Peer: to.Remote, Identity: claimed, Failure: why})
	}
	d.shared.Outbox.AddReset(reset, to)
}
