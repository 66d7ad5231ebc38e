package gateway

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/command/roster"
	"github.com/vrp/vrp/media"
)

// maxReceivers bounds the copies of the stream that callers can ask of a listener.
const maxReceivers = 8

// Terms are how chunks are sent.
type Terms struct {
	Tolerance vrp.Tolerance
	Latency   time.Duration
	// Lifetime of zero is DefaultLifetime, or the latency and four round trips if that is more.
	Lifetime time.Duration
}

// A Sender is a destination that sends the stream to other gateways.
type Sender struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	callee   *remote // nil in a listener
	terms    Terms
	counted  vrp.FrameStats

	mu    sync.Mutex
	links map[caller]*link
	begun bool
}

// A caller chooses its own ID, so that counts only within its identity.
type caller struct {
	identity vrp.Identity
	id       uint64
}

// NewSender calls callee or, if that is the zero value, serves those who call.
func NewSender(endpoint *vrp.Endpoint, callee Callee, terms Terms) (*Sender, error) {
	s := &Sender{endpoint: endpoint, callee: callee.remote(), terms: terms, links: map[caller]*link{}}
	if s.callee != nil {
		s.links[caller{}] = &link{endpoint: endpoint, remote: s.callee}
		return s, nil
	}
	var err error
	s.inbox, err = endpoint.OpenChannel(channel)
	return s, err
}

func (s *Sender) attend(ctx context.Context, m *monitor, ready func()) error {
	if s.callee != nil {
		return s.callee.call(ctx, m, s.endpoint, func() control { return s.offerTo(s.callee.get().Addr, m) }, ready)
	}
	for {
		msg, err := s.inbox.Receive(ctx)
		if err != nil {
			return err
		}
		from := roster.SenderOf(msg)
		if c := parseControl(msg); c.kind == want && s.admit(m, c.id, from) {
			ready()
			_, _ = s.endpoint.Post(ctx, msg.From, s.offerTo(msg.From, m).frame(from.Identity)) // another follows in a second
		} else if c.kind == offer {
			m.notice("%v wants to send too; one gateway needs vrp:// as its SOURCE", m.name(from))
		}
		msg.Release()
	}
}

func (s *Sender) offerTo(peer netip.AddrPort, m *monitor) control {
	stats, _ := s.endpoint.PeerStats(peer)
	path := pathReport{stats.RTT, stats.UsableRate}
	m.setPath(path)
	return control{kind: offer, path: path}
}

func (s *Sender) admit(m *monitor, id uint64, from roster.Peer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetGone(m)
	key := caller{from.Identity, id}
	if s.links[key] == nil {
		// A receiver that restarted on the same port must not get every chunk twice.
		maps.DeleteFunc(s.links, func(_ caller, l *link) bool { return l.remote.get() == from })
		if len(s.links) == maxReceivers {
			m.notice("Turning %v away: %d receivers are the most", m.name(from), maxReceivers)
			return false
		}
		s.links[key] = &link{endpoint: s.endpoint, remote: &remote{peer: from}}
		if s.begun {
			s.links[key].gate.Interrupt()
		}
		m.notice("Sending to %v", m.name(from))
	}
	s.links[key].askedAt = time.Now()
	return true
}

func (s *Sender) forgetGone(m *monitor) {
	if s.callee != nil {
		return
	}
	for key, l := range s.links {
		if peer := l.remote.get(); time.Since(l.askedAt) > peerTimeout || peer.Left(s.endpoint) {
			delete(s.links, key)
			m.notice("%v has gone", m.name(peer))
		}
	}
}

func (s *Sender) currentLinks(m *monitor) []*link {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetGone(m)
	s.begun = true
	return slices.Collect(maps.Values(s.links))
}

func (s *Sender) write(ctx context.Context, m *monitor, c media.Chunk) error {
	for _, l := range s.currentLinks(m) {
		l.send(ctx, m, c, s.terms)
	}
	totals := s.endpoint.Stats().Sent
	m.countFrames(s.counted, totals)
	s.counted = totals
	return ctx.Err()
}

// finish fails if there are receivers and the end of the stream reaches none.
func (s *Sender) finish(ctx context.Context, m *monitor) error {
	links := s.currentLinks(m)
	errs := make([]error, len(links))
	var group sync.WaitGroup
	for i, l := range links {
		group.Go(func() { errs[i] = l.finish(ctx, m) })
	}
	group.Wait()
	if slices.Contains(errs, nil) {
		return nil
	}
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}
