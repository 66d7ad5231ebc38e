package peers

import (
	"errors"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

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
