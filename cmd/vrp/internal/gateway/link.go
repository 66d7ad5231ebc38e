package gateway

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/media"
)

const (
	reportInterval = time.Second
	// recent is how long a figure or a fault of the last chunks is shown.
	recent = 5 * time.Second
)

// A link is the stream to one receiver.
type link struct {
	label   string // for notices
	peer    peer
	sender  media.Sender
	terms   Terms
	playout time.Duration // the receiver's
	bond    bond

	// The receiver was last sent news at reportedAt, when the stream lacked missing.
	reportedAt time.Time
	missing    loss

	// What has happened since the last report.
	dropped int64
	counted vrp.FrameStats

	// flowing says that the last picture was sent, so a drop is news.
	flowing bool
	shortAt time.Time // when the lifetime last proved too short
}

func newLink(endpoint *vrp.Endpoint, terms Terms, to peer) *link {
	like := vrp.Frame{Channel: channel, Supervised: true, Tolerance: terms.Tolerance, Lifetime: terms.Lifetime}
	l := &link{sender: media.Sender{Endpoint: endpoint, Frame: like}, terms: terms}
	l.aim(to)
	return l
}

func (l *link) aim(to peer) {
	l.peer, l.sender.Peer, l.sender.Frame.To, l.sender.Frame.Session = to, to.Addr, to.Identity, to.session
}

func (l *link) join(m *monitor, cache *media.GOPCache) {
	l.tune(m)
	l.flowing = false
	l.sender.Join(cache)
}

func (l *link) stats() vrp.PeerStats {
	stats := l.peer.stats(l.sender.Endpoint)
	l.sender.Peer = l.peer.Addr
	return stats
}

// tune sets the latency for the paths as they are.
func (l *link) tune(m *monitor) {
	l.bond.look(m, l.label, l.sender.Endpoint, l.peer)
	l.sender.Frame.Latency = l.terms.latency(l.bond.slowest(), l.playout)
}

func (l *link) path(stats vrp.PeerStats) pathReport {
	return pathReport{rtt: stats.RTT, usable: stats.UsableRate, latency: l.sender.Frame.Latency}
}

// send takes the next chunk, and what the stream has lacked up to it.
func (l *link) send(m *monitor, c media.Chunk, missing loss) media.Feedback {
	l.tune(m)
	feedback := l.sender.Send(c)
	l.dropped += int64(feedback.Dropped)
	if time.Since(l.reportedAt) >= reportInterval {
		path := l.path(l.stats())
		if !l.reportedAt.IsZero() {
			path.upstream = missing.since(l.missing)
		}
		l.reportedAt, l.missing = time.Now(), missing
		control{kind: news, path: path}.post(l.sender.Endpoint, l.peer)
	}
	switch {
	case feedback.Dropped == 0:
		l.flowing = l.flowing || c.Picture
	case errors.Is(feedback.Err, vrp.ErrExpired):
		l.explainExpiry(m)
	case l.flowing && feedback.Err == nil && l.standing() == report.Accepted:
		l.flowing = false
		m.notice("%sLeaving out pictures that the path to %v cannot carry", l.label, m.name(l.peer.Peer))
	}
	return feedback
}

func (l *link) explainExpiry(m *monitor) {
	// A picture also takes time to send.
	if lifetime, rtt := l.sender.Frame.Lifetime, l.stats().MinRTT; lifetime > 0 && lifetime < rtt+rtt/4 {
		if l.standing() != report.ShortLived {
			m.notice("Pictures expire because --lifetime %v does not cover the round trip of %s to %v; raise it, or leave it out",
				lifetime, units.Delay(rtt), m.name(l.peer.Peer))
		}
		l.shortAt = time.Now()
		return
	}
	l.flowing = false
	m.notice("%sPictures are not reaching %v in time; skipping to a key frame", l.label, m.name(l.peer.Peer))
}

func (l *link) standing() report.Standing {
	if time.Since(l.shortAt) < recent {
		return report.ShortLived
	}
	return report.Accepted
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
