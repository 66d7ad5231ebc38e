package gateway

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/media"
)

const (
	reportInterval = time.Second
	// recent is how long a figure or a fault of the last chunks is shown.
	recent = 5 * time.Second
)

// Terms are how chunks are sent.
type Terms struct {
	Tolerance vrp.Tolerance
	Latency   time.Duration
	// Lifetime of zero is DefaultLifetime, or the latency and four round trips if that is more.
	Lifetime time.Duration
}

// A link is the stream to one receiver.
type link struct {
	label      string // for notices
	peer       peer
	sender     media.Sender
	reportedAt time.Time

	// What has happened since the last report.
	dropped int64
	counted vrp.FrameStats

	// flowing says that the last picture was sent, so a drop is news.
	flowing bool
	shortAt time.Time // when the lifetime last proved too short
}

func newLink(endpoint *vrp.Endpoint, terms Terms, to peer) *link {
	like := vrp.Frame{Channel: channel, Tolerance: terms.Tolerance, Latency: terms.Latency, Lifetime: terms.Lifetime}
	l := &link{sender: media.Sender{Endpoint: endpoint, Frame: like}}
	l.aim(to)
	return l
}

func (l *link) aim(to peer) {
	l.peer, l.sender.Peer, l.sender.Frame.To, l.sender.Frame.Session = to, to.Addr, to.Identity, to.session
}

func (l *link) join(cache *media.GOPCache) {
	l.flowing = false
	l.sender.Join(cache)
}

func (l *link) stats() vrp.PeerStats {
	stats := l.peer.stats(l.sender.Endpoint)
	l.sender.Peer = l.peer.Addr
	return stats
}

func (l *link) send(m *monitor, c media.Chunk) media.Feedback {
	feedback := l.sender.Send(c)
	l.dropped += int64(feedback.Dropped)
	if time.Since(l.reportedAt) >= reportInterval {
		l.reportedAt = time.Now()
		control{kind: report, path: pathOf(l.stats())}.post(l.sender.Endpoint, l.peer)
	}
	switch {
	case errors.Is(feedback.Err, vrp.ErrExpired):
		l.explainExpiry(m)
	case feedback.Dropped == 0:
		l.flowing = l.flowing || c.Picture
	case l.flowing && feedback.Err == nil && l.standing() == accepted:
		l.flowing = false
		m.notice("%sLeaving out pictures that the path to %v cannot carry", l.label, m.name(l.peer.Peer))
	}
	return feedback
}

func (l *link) explainExpiry(m *monitor) {
	// A picture also takes time to send.
	if lifetime, rtt := l.sender.Frame.Lifetime, l.stats().MinRTT; lifetime > 0 && lifetime < rtt+rtt/4 {
		if l.standing() != shortLived {
			m.notice("Pictures expire because --lifetime %v does not cover the round trip of %s to %v; raise it, or leave it out",
				lifetime, units.Delay(rtt), m.name(l.peer.Peer))
		}
		l.shortAt = time.Now()
		return
	}
	l.flowing = false
	m.notice("%sPictures are not reaching %v in time; skipping to a key frame", l.label, m.name(l.peer.Peer))
}

func (l *link) standing() Standing {
	if time.Since(l.shortAt) < recent {
		return shortLived
	}
	return accepted
}

func (l *link) finish(ctx context.Context, m *monitor) error {
	if err := l.sender.Flush(ctx); err != nil {
		return err
	}
	if _, err := l.sender.Endpoint.Send(ctx, l.peer.Addr, control{kind: end}.frame(l.peer)); err != nil {
		return fmt.Errorf("the source has ended, and %v did not confirm it: %w", m.name(l.peer.Peer), causeOf(err))
	}
	return nil
}
