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
	peer     netip.AddrPort
	terms    Terms
	counted  vrp.FrameStats

	mu    sync.Mutex
	links map[uint64]*link // by the caller's ID
	begun bool
}

// NewSender calls peer or, if that is the zero value, serves those who call.
func NewSender(endpoint *vrp.Endpoint, peer netip.AddrPort, terms Terms) (*Sender, error) {
	s := &Sender{endpoint: endpoint, peer: peer, terms: terms, links: map[uint64]*link{}}
	if peer.IsValid() {
		s.links[0] = &link{endpoint: endpoint, peer: peer}
		return s, nil
	}
	var err error
	s.inbox, err = endpoint.OpenChannel(channel)
	return s, err
}

func (s *Sender) attend(ctx context.Context, m *monitor, ready func()) error {
	if s.peer.IsValid() {
		return call(ctx, m, s.endpoint, s.peer, func() control { return s.offerTo(s.peer, m) }, ready)
	}
	for {
		msg, err := s.inbox.Receive(ctx)
		if err != nil {
			return err
		}
		if c := parseControl(msg); c.kind == want && s.admit(m, c.id, msg.From) {
			ready()
			_, _ = s.endpoint.Post(ctx, msg.From, s.offerTo(msg.From, m).frame()) // another follows in a second
		} else if c.kind == offer {
			m.notice("%v wants to send too; one gateway needs vrp:// as its SOURCE", msg.From)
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

func (s *Sender) admit(m *monitor, id uint64, from netip.AddrPort) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetSilent(m)
	if s.links[id] == nil {
		// A receiver that restarted on the same port must not get every chunk twice.
		maps.DeleteFunc(s.links, func(_ uint64, l *link) bool { return l.peer == from })
		if len(s.links) == maxReceivers {
			m.notice("Turning %v away: %d receivers are the most", from, maxReceivers)
			return false
		}
		s.links[id] = &link{endpoint: s.endpoint, peer: from}
		if s.begun {
			s.links[id].gate.Interrupt()
		}
		m.notice("Sending to %v", from)
	}
	s.links[id].askedAt = time.Now()
	return true
}

func (s *Sender) forgetSilent(m *monitor) {
	for id, l := range s.links {
		if !s.peer.IsValid() && time.Since(l.askedAt) > peerTimeout {
			delete(s.links, id)
			m.notice("%v has gone", l.peer)
		}
	}
}

func (s *Sender) currentLinks(m *monitor) []*link {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetSilent(m)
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
		group.Go(func() { errs[i] = l.finish(ctx) })
	}
	group.Wait()
	if slices.Contains(errs, nil) {
		return nil
	}
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}
