package gateway

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// A Callee is the gateway to call.
type Callee struct {
	Addr netip.AddrPort
	// Name is the stream's, at a relay.
	Name string
	// Host, if set, is the HOST:PORT that Reach looks up before each call. Addr serves until that has worked, and may be zero.
	Host  string
	Reach func(context.Context) (netip.AddrPort, error)
}

func (c Callee) remote(endpoint *vrp.Endpoint, inbox *vrp.Channel) *remote {
	if !c.Addr.IsValid() && c.Reach == nil {
		return nil
	}
	return &remote{endpoint: endpoint, inbox: inbox, host: c.Host, reach: c.Reach, name: c.Name, ended: make(chan error, 1), peer: roster.Peer{Addr: c.Addr}}
}

// A remote is the gateway that we call. It is the first identity to answer, so that no other
// can step in by taking its address.
type remote struct {
	endpoint   *vrp.Endpoint
	inbox      *vrp.Channel
	reach      func(context.Context) (netip.AddrPort, error)
	host, name string
	// ended takes the End of its one watch from the reader of inbox to call.
	ended chan error

	mu   sync.Mutex
	peer roster.Peer
	// session is the one that took our last call, and failure why that has ended or none has.
	session vrp.Session
	failure error
	// last is its newest answer, which came in lastIn. Once it has accepted us, a refusal may be put right.
	last    control
	lastIn  vrp.Session
	welcome bool
}

func (r *remote) get() roster.Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.peer
}

func (r *remote) set(p roster.Peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peer = p
}

// label names it in a notice.
func (r *remote) label(m *monitor) string {
	if p := r.get(); p.Addr.IsValid() {
		return m.name(p)
	}
	return r.host
}

// confirm reports whether a peer that has been heard from is this one.
func (r *remote) confirm(heard peer) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.peer.Identity.IsZero() && heard.Addr == r.peer.Addr {
		r.peer = heard.Peer
	}
	return r.peer == heard.Peer || r.session == heard.session
}

func (r *remote) note(session vrp.Session, failure error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.session, r.failure = session, failure
}

// standing is what it last said of us.
func (r *remote) standing() report.Standing {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last.standing
}

// trouble is why nothing passes, as far as calling shows.
func (r *remote) trouble() report.Trouble {
	stats, _ := r.endpoint.PeerStats(r.get().Addr)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.failure != nil:
		return report.TroubleOf(r.failure)
	case r.session == 0, stats.Session == r.session && time.Since(stats.LastHeard) > silence:
		return report.Trouble{Standing: report.Unanswered}
	}
	return report.Trouble{Standing: r.last.standing}
}

// hear takes an answer, unless a later one has overtaken it. It fails if calling on is of no use.
func (r *remote) hear(m *monitor, from peer, c control) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if from.session == r.lastIn && c.serial < r.last.serial {
		return nil
	}
	before, s := r.last.standing, c.standing
	r.last, r.lastIn = c, from.session
	r.welcome = r.welcome || s == report.Accepted || s == report.Unpublished
	switch name := m.name(r.peer); {
	case !r.welcome && (s == report.Forbidden || s == report.NotRelay):
		return fmt.Errorf("%v refuses: %v", name, s)
	case s == before:
	case s != report.Accepted:
		m.announce("Nothing passes through %v: %v", name, s)
	default:
		m.announce("The way through %v is open", name)
	}
	return nil
}
