package peers

import (
	"errors"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

// A Demux finds the session for each packet that arrives, opens one, or answers with a Reset.
type Demux struct {
	table  *Table
	shared *session.Shared
	self   netip.AddrPort

	backlog      handshake.Backlog
	cookies      *handshake.Cookies
	closing      bool
	nextReportAt time.Duration
}

// NewDemux returns the demultiplexer of a table whose endpoint listens on self. The stopwatch is handshake.Backlog's.
func NewDemux(table *Table, self netip.AddrPort, stopwatch func() time.Duration) *Demux {
	return &Demux{
		table: table, shared: table.shared, self: self,
		backlog: handshake.Backlog{Stopwatch: stopwatch}, cookies: handshake.NewCookies(table.shared.Handshake.Entropy),
	}
}

// RefuseNewSessions is for an endpoint that is shutting down.
func (d *Demux) RefuseNewSessions() { d.closing = true }

// OnPacket takes a packet of which From, Bytes and Unsealed are set, and may overwrite it.
func (d *Demux) OnPacket(now time.Duration, p *session.Packet) {
	h := &p.Header
	var err error
	p.Body, err = h.Parse(p.Bytes)
	switch {
	case err != nil && errors.Is(err, wire.ErrVersion):
		d.refuse(now, p.From, h.Source, send.Failure{Cause: send.CauseVersion, Version: h.Version})
	case err != nil:
		d.shared.Rejected++
	case h.Type == wire.TypeData:
		d.onData(now, p)
	case h.Type == wire.TypeHello:
		d.onHello(now, p)
	case h.Type == wire.TypeReset && h.Reason == wire.ReasonUnknownSession:
		d.onReset(now, p)
	default:
		d.onAnswer(now, p)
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

func (d *Demux) onData(now time.Duration, p *session.Packet) {
	e := d.Find(p.Header.Destination)
	if e == nil {
		d.reject(p.From, wire.Header{Type: wire.TypeReset, Destination: p.Header.Destination, Reason: wire.ReasonUnknownSession})
		return
	}
	e.OnPacket(now, p)
	d.table.react(now, e)
	switch {
	case e.misfiled():
		e.Contest(now) // its answer will have it filed where it belongs
	case e.peer.state == Silent && e.peer.current == e && e.present() && e.HeardAt() == now && e.Reached():
		d.table.config.Report(Event{Kind: PeerValidated, Peer: e.addr(), Identity: e.Identity()})
		d.table.onPresent(now, e) // it was only an outage
	}
}

// onAnswer takes what a Hello of ours has drawn.
func (d *Demux) onAnswer(now time.Duration, p *session.Packet) {
	h := &p.Header
	e := d.Find(h.Destination)
	if e == nil || e.State() != session.Initiating {
		return // the answer to a second copy
	}
	e.task.Wake()
	switch h.Type {
	case wire.TypeWelcome:
		d.onWelcome(now, e, p)
	case wire.TypeRetry:
		e.OnRetry(now, h.Cookie)
	case wire.TypeVersion:
		e.Initiator().Refuse(now, send.Failure{Cause: send.CauseVersion, Version: h.Version})
	default:
		e.Initiator().Refuse(now, send.Failure{Cause: send.CauseRefused, Reason: h.Reason, Security: h.Security, Limit: h.Limit})
	}
}

func (d *Demux) onWelcome(now time.Duration, e *Entry, p *session.Packet) {
	result, ok := e.Initiator().ReadWelcome(p.Body)
	switch q := e.inquiry; {
	case !ok || d.table.index.byRemote[result.RemoteID] != nil: // that ID would name two sessions
		d.shared.Rejected++
	case q != nil && q.by == e && q.about.Identity() != result.Identity: // it cannot speak for another
		d.shared.Rejected++
	case !d.shared.Handshake.Trusts(result.Identity):
		e.Initiator().Refuse(now, send.Failure{Cause: send.CauseUntrusted, Identity: result.Identity})
	case q != nil && q.by == e && !d.table.conclude(now, q, &result.Welcome):
		d.table.end(now, e, send.Failure{})
	default:
		e.OnWelcome(now, p, result)
		d.table.react(now, e)
	}
}

// OnBounce takes the start of a packet of ours that met a closed port at remote.
func (d *Demux) OnBounce(now time.Duration, remote netip.AddrPort, quoted []byte) {
	var h wire.Header
	if _, err := h.Parse(quoted); err != nil {
		return
	}
	if e := d.Find(h.Source); h.Type == wire.TypeHello && e != nil && e.State() == session.Initiating && e.addr() == remote {
		e.Initiator().OnBounce()
	}
	if e := d.table.index.byRemote[h.Destination]; h.Type == wire.TypeData && e != nil && e.State().Validated() && e.addr() == remote {
		e.Rebuff(now, send.Failure{NoListener: true})
	}
}
