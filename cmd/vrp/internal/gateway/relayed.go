package gateway

import (
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

// relayed is one named stream.
type relayed struct {
	feed           feed
	audience       audience
	publishers     int
	bytes, dropped int64 // since the last status; until it
	missing        loss  // until it
}

func (s *relayed) take(m *monitor, msg *vrp.Message) { s.forward(m, s.feed.take(m, msg)) }

func (s *relayed) forward(m *monitor, chunks []media.Chunk) {
	for _, c := range chunks {
		s.bytes += int64(len(c.Data))
		s.audience.send(m, c, s.feed.missing)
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

func (s *relayed) status(m *monitor, span time.Duration) report.StreamStatus {
	f := &s.feed
	status := report.StreamStatus{
		Standing: s.standing(), Rate: rate(s.bytes, span), Lost: f.missing.since(s.missing), Dropped: f.stream.Dropped() - s.dropped,
		Links: f.bond.links(m, f.label, f.endpoint, f.sender),
	}
	if f.live() {
		status.Publisher, status.Label = f.sender.Peer, m.roster.Label(f.sender.Identity)
	}
	s.bytes, s.dropped, s.missing = 0, f.stream.Dropped(), f.missing
	for _, l := range s.audience.links {
		stats := l.stats()
		sent := stats.Sent.Bytes - l.counted.Bytes
		status.Viewers = append(status.Viewers, report.ViewerStatus{
			Peer: l.peer.Peer, Label: m.roster.Label(l.peer.Identity), RTT: stats.RTT, Dropped: l.dropped,
			Repaired: share(stats.Sent.Recovered-l.counted.Recovered, sent), Lost: share(stats.Sent.Lost-l.counted.Lost, sent),
			Links: l.bond.links(m, l.label, f.endpoint, l.peer),
		})
		l.counted, l.dropped = stats.Sent, 0
	}
	slices.SortFunc(status.Viewers, func(a, b report.ViewerStatus) int { return a.Peer.Addr.Compare(b.Peer.Addr) })
	return status
}

func (s *relayed) standing() report.Standing {
	switch {
	case s.feed.live() && time.Since(s.feed.heardAt) >= pause:
		return report.NoInput
	case s.feed.lacksVideo():
		return report.NoVideo
	case s.feed.live(), s.feed.standing != report.Accepted:
		return s.feed.standing
	case s.publishers > 0 && !s.feed.ended:
		return report.Idle
	}
	return report.Unpublished
}
