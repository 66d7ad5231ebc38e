package peers

import (
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

// refusalSpacing keeps strangers, who cost nothing to forge, from filling a log.
const refusalSpacing = time.Second

// refuse turns a Hello away. The failure describes its caller: a Version, or else a Reason with its details.
func (d *Demux) refuse(now time.Duration, to path.Route, source uint64, why send.Failure) {
	if now >= d.nextReportAt {
		d.nextReportAt = now + refusalSpacing
		d.table.config.Report(Event{Kind: InitiatorRefused, State: Refused, Peer: to.Remote, Identity: why.Identity, Failure: why})
	}
	answer := wire.Header{Type: wire.TypeReset, Destination: source, Reason: why.Reason, Limit: why.Limit}
	if why.Cause == send.CauseVersion {
		answer.Type = wire.TypeVersion
	}
	d.reject(to, answer)
}

// reject answers a packet that gets no session.
func (d *Demux) reject(to path.Route, answer wire.Header) {
	d.shared.Rejected++
	answer.Security, answer.Version = d.shared.Handshake.Security(), wire.Version
	d.shared.Outbox.AddStateless(&answer, to)
}

// onReset takes a Reset of a Data packet as a hint. It repeats the peer's connection ID.
func (d *Demux) onReset(now time.Duration, p *session.Packet) {
	e := d.table.index.byRemote[p.Header.Destination]
	if e == nil || !e.State().Validated() {
		d.shared.Rejected++
		return
	}
	e.Rebuff(now, send.Failure{})
	if e.believesReset(now, p.From.Remote) {
		d.table.inquire(now, e)
	}
}
