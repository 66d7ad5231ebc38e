package stream

import (
	"context"
	"errors"
	"net/netip"

	"github.com/vrp/vrp"
)

// A party is the far end of a connection.
type party struct {
	addr     netip.AddrPort // where it was at first
	identity vrp.Identity
	session  vrp.Session
	channel  uint16
	id       uint64
}

// An open is a party's first message.
type open struct {
	party
	grant
}

func openOf(m *vrp.Message, h header) open {
	return open{party{m.From, m.Identity, m.Session, h.Channel, h.ID}, h.grant}
}

func (p party) frame(data []byte) vrp.Frame {
	return vrp.Frame{Data: data, Channel: p.channel, Session: p.session, Supervised: true, Priority: vrp.PriorityHigh}
}

// tell posts a header alone, and never waits.
func (p party) tell(endpoint *vrp.Endpoint, k kind) (*vrp.Pending, error) {
	f := p.frame(newHeader(k, 0, p.id).put(make([]byte, headerSize)))
	f.NoWait = true
	return endpoint.Post(context.Background(), p.addr, f)
}

// reset goes on through an outage, since the party may be more patient than we were, and nothing else would tell it.
// If it has gone, the endpoint ends the session within minutes.
func (p party) reset(endpoint *vrp.Endpoint) {
	for {
		pending, err := p.tell(endpoint, kindReset)
		if err != nil {
			return
		}
		if _, err := pending.Wait(context.Background()); !errors.Is(err, vrp.ErrPeerSilent) {
			return
		}
	}
}
