package gateway

import (
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

// A StreamStatus describes one stream of a relay since the status before. Its figures mean what they do in Status.
type StreamStatus struct {
	Elapsed  time.Duration
	Name     string
	Standing Standing
	Rate     float64
	// Dropped counts the pictures that did not reach the relay.
	Dropped int64
	Viewers []ViewerStatus
}

// A ViewerStatus is about the way from the relay to one viewer.
type ViewerStatus struct {
	Peer           roster.Peer
	Label          roster.Label
	RTT            time.Duration
	Repaired, Lost float64
	Dropped        int64
}

// relayed is one named stream.
type relayed struct {
	feed           feed
	audience       audience
	publishers     int
	bytes, dropped int64 // since the last status; until it
}

func (s *relayed) take(m *monitor, msg *vrp.Message) { s.forward(m, s.feed.take(m, msg)) }

func (s *relayed) forward(m *monitor, chunks []media.Chunk) {
	for _, c := range chunks {
		s.bytes += int64(len(c.Data))
		s.audience.send(m, c)
	}
}

func (s *relayed) tick(m *monitor) {
	s.forward(m, s.feed.tick(m))
	if !s.feed.live() {
		*s.audience.cache = media.GOPCache{} // an old picture would pass for a live one
	}
}

func (s *relayed) end(m *monitor) {
	s.feed.end(m, s.feed.sender)
	s.tick(m)
	s.audience.begun = false
	for _, l := range s.audience.links {
		control{kind: end}.post(s.audience.endpoint, l.peer)
	}
}

func (s *relayed) status(m *monitor, span time.Duration) StreamStatus {
	status := StreamStatus{Standing: s.feed.standing, Rate: 8 * float64(s.bytes) / span.Seconds(), Dropped: s.feed.stream.Dropped() - s.dropped}
	if status.Standing == accepted && !s.feed.live() {
		status.Standing = unpublished
	}
	s.bytes, s.dropped = 0, s.feed.stream.Dropped()
	for _, l := range s.audience.links {
		stats := l.stats()
		share := func(now, before int64) float64 {
			return min(float64(max(now-before, 0))/float64(max(stats.Sent.Bytes-l.counted.Bytes, 1)), 1)
		}
		status.Viewers = append(status.Viewers, ViewerStatus{
			Peer: l.peer.Peer, Label: m.roster.Label(l.peer.Identity), RTT: stats.RTT, Dropped: l.dropped,
			Repaired: share(stats.Sent.Recovered, l.counted.Recovered), Lost: share(stats.Sent.Lost, l.counted.Lost),
		})
		l.counted, l.dropped = stats.Sent, 0
	}
	slices.SortFunc(status.Viewers, func(a, b ViewerStatus) int { return a.Peer.Addr.Compare(b.Peer.Addr) })
	return status
}
