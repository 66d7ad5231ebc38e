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
	"github.com/vrp/vrp/cmd/vrp/internal/report"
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
	ready    func()

	mu       sync.Mutex
	audience audience // of a caller, only the callee, under the session zero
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
	s := &Sender{endpoint: endpoint, inbox: inbox, callee: callee.remote(endpoint, inbox), audience: newAudience(endpoint, terms)}
	if s.callee != nil {
		s.audience.links[0] = newLink(endpoint, terms, peer{Peer: s.callee.get()})
	}
	return s, nil
}

func (s *Sender) attend(ctx context.Context, m *monitor, ready func()) error {
	m.watch(func() gauge { return s.gauge(m) })
	s.ready = ready
	if s.callee != nil {
		return s.call(ctx, m)
	}
	guests := newLobby(s.endpoint, s.inbox, s)
	for {
		msg, err := receiveUntil(ctx, s.inbox, time.Now().Add(tickInterval))
		switch {
		case err != nil:
			return err
		case msg == nil:
		case msg.End != nil:
			guests.onEnd(m, msg)
		default:
			if c := parseControl(msg); c.kind == want || c.kind == offer {
				guests.onCall(m, senderOf(msg), c)
			}
		}
		msg.Release()
		guests.review(m)
	}
}

func (s *Sender) call(ctx context.Context, m *monitor) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	answered := s.ready
	if s.callee.name != "" {
		answered = func() {} // a relay says whether it will have the stream
	}
	go func() { stop(s.callee.call(ctx, m, control{kind: offer}, answered)) }()
	for {
		msg, err := s.inbox.Receive(ctx)
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
		if from, c := senderOf(msg), parseControl(msg); msg.End != nil {
			s.callee.ended <- msg.End
		} else if c.kind == answer && s.callee.confirm(from) {
			err = s.onAnswer(m, from, c)
		}
		msg.Release()
		if err != nil {
			return err
		}
	}
}

func (s *Sender) onAnswer(m *monitor, from peer, c control) error {
	before := s.callee.standing()
	if err := s.callee.hear(m, from, c); err != nil || s.callee.standing() != report.Accepted {
		return err
	}
	defer s.ready()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.audience.links[0].playout = c.playout
	if before != report.Accepted && s.audience.begun && !s.finishing {
		s.audience.links[0].join(m, nil)
	}
	return nil
}

func (s *Sender) judge(m *monitor, g *guest) report.Standing {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.audience.has(g.peer):
	case g.call.kind == offer:
		return g.refuse(m, report.SameRole, "%v wants to send too; one gateway needs vrp:// as its SOURCE", m.name(g.Peer))
	case g.call.name != "":
		return report.NotRelay
	case len(s.audience.links) == maxReceivers:
		return g.refuse(m, report.Full, "Turning %v away: %d receivers are the most; 'vrp relay' serves more", m.name(g.Peer), maxReceivers)
	default:
		s.audience.admit(m, g)
		s.ready()
	}
	return report.Accepted
}

func (s *Sender) release(m *monitor, g *guest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.audience.dismiss(m, g.peer)
}

// aim must be called with the lock held. A caller's chunks name no session, so that they go to whichever run answers.
func (s *Sender) aim() {
	if s.callee != nil {
		s.audience.links[0].aim(peer{Peer: s.callee.get()})
	}
}

func (s *Sender) write(ctx context.Context, m *monitor, c media.Chunk) error {
	counts, _ := m.read()
	s.mu.Lock()
	s.aim()
	feedback := s.audience.send(m, c, counts.missing)
	s.target, s.targetAt = feedback.TargetRate, time.Now()
	s.mu.Unlock()
	if feedback.KeyFrame {
		m.askForKeyFrame()
	}
	frames := s.endpoint.Stats().Sent
	m.count(func(t *totals) {
		t.addFrames(s.counted, frames)
		t.dropped += int64(feedback.Dropped)
	})
	s.counted = frames
	return ctx.Err()
}

func (s *Sender) gauge(m *monitor) (g gauge) {
	if s.callee != nil {
		g.trouble = s.callee.trouble()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.audience.links) == 0 {
		g.lesser.Standing = report.NoReceiver
	}
	heard := false
	for _, session := range slices.Sorted(maps.Keys(s.audience.links)) {
		l := s.audience.links[session]
		g.trouble = g.trouble.Or(report.Trouble{Standing: l.standing()})
		to := l.peer // a copy, since finish reads the link without the lock
		if s.callee != nil {
			to.Peer = s.callee.get()
		}
		stats := to.stats(s.endpoint)
		if stats.RTT > g.path.rtt {
			g.path = l.path(stats)
		}
		g.links, heard = append(g.links, l.bond.links(m, "", s.endpoint, to)...), heard || time.Since(stats.LastHeard) <= silence
	}
	if len(s.audience.links) > 0 && !heard {
		g.trouble = g.trouble.Or(report.Trouble{Standing: report.Unanswered})
	}
	if time.Since(s.targetAt) < recent {
		g.target = s.target
	}
	return g
}

// finish fails if there are receivers and the end of the stream reaches none.
func (s *Sender) finish(ctx context.Context, m *monitor) error {
	s.mu.Lock()
	s.aim()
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
		if standing := s.callee.standing(); standing != report.Accepted {
			return fmt.Errorf("the source has ended, and %v was not taking it: %v", m.name(s.callee.get()), standing)
		}
	}
	return nil
}
