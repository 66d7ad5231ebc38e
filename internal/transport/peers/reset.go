package peers

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// refusalSpacing keeps strangers, who cost nothing to forge, from filling a log.
const refusalSpacing = time.Second

// IdentityNeeded is the limit of a Reset that complains of the key, if the responder wants an identity.
// Released peers know the reason, and ignore the limit.
const IdentityNeeded = 1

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
