package gateway

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/media"
)

// A link is the stream to one receiver.
type link struct {
	endpoint *vrp.Endpoint
	remote   *remote
	askedAt  time.Time // guarded by the Sender's lock

	gate     media.Gate
	inFlight []posted // oldest first
}

type posted struct {
	*vrp.Pending
	at  time.Time
	key bool
}

func (l *link) send(ctx context.Context, m *monitor, c media.Chunk, terms Terms) {
	peer, lifetime := l.remote.get(), terms.Lifetime
	if lifetime == 0 {
		stats, _ := l.endpoint.PeerStats(peer.Addr)
		lifetime = max(DefaultLifetime, terms.Latency+4*stats.MinRTT)
	}
	l.settle(ctx, m, lifetime)
	c = m.filter(&l.gate, c)
	if len(c.Data) == 0 {
		return
	}
	f := c.Frame(terms.Tolerance)
	f.To, f.Channel, f.Latency, f.Lifetime = peer.Identity, channel, terms.Latency, lifetime
	pending, err := l.endpoint.Post(ctx, peer.Addr, f)
	if err != nil {
		m.dropped.Add(1)
		l.gate.Interrupt()
		return
	}
	l.inFlight = append(l.inFlight, posted{pending, time.Now(), c.KeyFrame})
}

// settle looks at the frames that have ended, without waiting for any.
func (l *link) settle(ctx context.Context, m *monitor, lifetime time.Duration) {
	for len(l.inFlight) > 0 {
		oldest := l.inFlight[0]
		select {
		case <-oldest.Done():
		default:
			return
		}
		l.inFlight = l.inFlight[1:]
		if _, err := oldest.Wait(ctx); err != nil {
			if errors.Is(err, vrp.ErrExpired) {
				m.notice("Pictures are not reaching %v in time; skipping to a key frame", m.name(l.remote.get()))
			}
			m.dropped.Add(1)
			l.skipToKey(ctx, m, lifetime)
		}
	}
}

// skipToKey gives up the frames behind one that failed: they are nearly as stale, and cannot be
// decoded without it. A key frame among them is kept if it has half its life left to get through.
func (l *link) skipToKey(ctx context.Context, m *monitor, lifetime time.Duration) {
	for ; len(l.inFlight) > 0; l.inFlight = l.inFlight[1:] {
		next := l.inFlight[0]
		if next.key && time.Since(next.at) < lifetime/2 {
			return
		}
		next.Cancel()
		if _, err := next.Wait(ctx); err != nil {
			m.dropped.Add(1)
		}
	}
	l.gate.Interrupt()
}

func (l *link) finish(ctx context.Context, m *monitor) error {
	for _, p := range l.inFlight {
		_, _ = p.Wait(ctx) // one that fails is a gap like any other
	}
	peer := l.remote.get()
	if _, err := l.endpoint.Send(ctx, peer.Addr, control{kind: end}.frame(peer.Identity)); err != nil {
		return fmt.Errorf("the source has ended, and %v did not confirm it: %w", m.name(peer), errors.Unwrap(err))
	}
	return nil
}
