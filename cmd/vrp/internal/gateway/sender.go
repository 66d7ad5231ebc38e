package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

// maxReceivers bounds the copies of the stream that callers can ask of a listener.
const maxReceivers = 8

// A Sender is a destination that sends the stream to other gateways.
type Sender struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	callee   *remote // nil in a listener
	counted  vrp.FrameStats

	mu       sync.Mutex
	audience audience // of a caller, only the callee
	target   float64
	targetAt time.Time
	// finishing says that finish has the links to itself.
	finishing bool
}

// NewSender calls callee or, if that is the zero value, serves those who call.
func NewSender(endpoint *vrp.Endpoint, callee Callee, terms Terms) (*Sender, error) {
	inbox, err := endpoint.OpenChannel(channel)
	if err != nil {
		return nil, err
	}
	s := &Sender{endpoint: endpoint, inbox: inbox, callee: callee.remote(), audience: newAudience(endpoint, terms)}
	if s.callee != nil {
		s.audience.links[caller{}] = newLink(endpoint, terms, s.callee.get())
	}
	return s, nil
}

func (s *Sender) attend(ctx context.Context, m *monitor, ready func()) error {
	m.watch(s.gauge)
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if s.callee != nil {
		go func() { stop(s.call(ctx, m, ready)) }()
	}
	for {
		msg, err := s.inbox.Receive(ctx)
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
		from, c := roster.SenderOf(msg), parseControl(msg)
		msg.Release()
		switch {
		case s.callee == nil:
			s.onCall(m, c, from, ready)
		case c.kind == answer && s.callee.confirm(from):
			if err := s.onAnswer(m, c.standing, ready); err != nil {
				return err
			}
		}
	}
}

func (s *Sender) call(ctx context.Context, m *monitor, ready func()) error {
	if s.callee.name != "" {
		ready = func() {} // a relay says whether it will have the stream
	}
	return s.callee.call(ctx, m, s.endpoint, func() control {
		c := offerTo(s.endpoint, s.callee.get(), accepted)
		m.setPath(c.path)
		return c
	}, ready)
}

func (s *Sender) onAnswer(m *monitor, standing Standing, ready func()) error {
	before, err := s.callee.hear(m, standing)
	if standing == accepted {
		ready()
		s.mu.Lock()
		defer s.mu.Unlock()
		if before != accepted && s.audience.begun && !s.finishing {
			s.audience.links[caller{}].join(nil)
		}
	}
	return err
}

func (s *Sender) onCall(m *monitor, c control, from roster.Peer, ready func()) {
	switch {
	case c.kind == offer:
		m.notice("%v wants to send too; one gateway needs vrp:// as its SOURCE", m.name(from))
		tell(s.endpoint, from, sameRole)
	case c.kind != want:
	case c.name != "":
		tell(s.endpoint, from, notRelay)
	case s.admit(m, c, from):
		ready()
		reply := offerTo(s.endpoint, from, accepted)
		m.setPath(reply.path)
		reply.post(s.endpoint, from)
	default:
		m.notice("Turning %v away: %d receivers are the most; 'vrp relay' serves more", m.name(from), maxReceivers)
		tell(s.endpoint, from, full)
	}
}

func (s *Sender) admit(m *monitor, want control, from roster.Peer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.audience.forgetGone(m)
	if s.audience.renew(want.id, from) {
		return true
	}
	s.audience.dismiss(from)
	if len(s.audience.links) == maxReceivers {
		return false
	}
	s.audience.admit(m, want.id, from)
	return true
}

// update must be called with the lock held.
func (s *Sender) update(m *monitor) {
	if s.callee == nil {
		s.audience.forgetGone(m)
		return
	}
	s.audience.links[caller{}].aim(s.callee.get())
}

func (s *Sender) write(ctx context.Context, m *monitor, c media.Chunk) error {
	s.mu.Lock()
	s.update(m)
	feedback := s.audience.send(m, c)
	s.target, s.targetAt = feedback.TargetRate, time.Now()
	s.mu.Unlock()
	m.dropped.Add(int64(feedback.Dropped))
	if feedback.KeyFrame {
		m.askForKeyFrame()
	}
	totals := s.endpoint.Stats().Sent
	m.countFrames(s.counted, totals)
	s.counted = totals
	return ctx.Err()
}

func (s *Sender) gauge() (g gauge) {
	if s.callee != nil {
		g.standing = s.callee.trouble()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.audience.links {
		g.standing = cmp.Or(g.standing, l.standing())
	}
	if time.Since(s.targetAt) < peerTimeout {
		g.target = s.target
	}
	return g
}

// finish fails if there are receivers and the end of the stream reaches none.
func (s *Sender) finish(ctx context.Context, m *monitor) error {
	s.mu.Lock()
	s.update(m)
	s.finishing = true
	links := slices.Collect(maps.Values(s.audience.links))
	s.mu.Unlock()
	errs := make([]error, len(links))
	var group sync.WaitGroup
	for i, l := range links {
		group.Go(func() { errs[i] = l.finish(ctx, m) })
	}
	group.Wait()
	if !slices.Contains(errs, nil) {
		return cmp.Or(ctx.Err(), errors.Join(errs...))
	}
	if s.callee != nil {
		if standing := s.callee.trouble(); standing != accepted && standing != unanswered {
			return fmt.Errorf("the source has ended, and %v was not taking it: %v", m.name(s.callee.get()), standing)
		}
	}
	return nil
}
