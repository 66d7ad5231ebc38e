package gateway

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

// maxPublishers bounds the groups of pictures that a relay keeps.
const maxPublishers = 256

// A Relay carries named streams from the gateways that publish them to those that play them. All of them call it.
type Relay struct {
	Endpoint      *vrp.Endpoint
	Terms         Terms
	Publish, Play Rules
	MaxViewers    int
	// Status is called at each Interval, and Notice when there is news. Both run on Run's goroutine.
	Interval time.Duration
	Status   func([]StreamStatus)
	Notice   func(text string)
	// Roster is nil without identities.
	Roster *roster.Roster
}

// A hub is the state of a running relay. One goroutine owns it, and never waits for a peer.
type hub struct {
	Relay
	m          *monitor
	streams    map[string]*relayed
	publishers map[roster.Peer]*publisher
}

type publisher struct {
	stream    *relayed
	offeredAt time.Time
}

// Run serves until ctx ends.
func (r Relay) Run(ctx context.Context) error {
	inbox, err := r.Endpoint.OpenChannel(channel)
	if err != nil {
		return err
	}
	h := &hub{Relay: r, m: newMonitor(r.Roster), streams: map[string]*relayed{}, publishers: map[roster.Peer]*publisher{}}
	reports, done := make(chan []StreamStatus, 16), make(chan error, 1)
	go func() { done <- h.serve(ctx, inbox, reports) }()
	for {
		select {
		case report := <-reports:
			r.Status(report)
		case text := <-h.m.notices:
			r.Notice(text)
		case err := <-done:
			return err
		}
	}
}

func (h *hub) serve(ctx context.Context, inbox *vrp.Channel, reports chan<- []StreamStatus) error {
	tickAt, reportAt := time.Now(), time.Now().Add(h.Interval)
	for {
		msg, err := receiveUntil(ctx, inbox, tickAt)
		switch {
		case err != nil:
			return err
		case msg == nil:
		case !isChunk(msg):
			h.onControl(parseControl(msg), roster.SenderOf(msg))
		default:
			if p := h.publisher(roster.SenderOf(msg)); p != nil {
				p.stream.take(h.m, msg)
				tickAt = p.stream.feed.earlier(tickAt)
			}
		}
		msg.Release()
		if now := time.Now(); !now.Before(tickAt) {
			if !now.Before(reportAt) && len(reports) < cap(reports) {
				reports <- h.report(now)
				reportAt = now.Add(h.Interval - now.Sub(reportAt)%h.Interval)
			}
			tickAt = h.tick(now.Add(min(watchInterval, max(reportAt.Sub(now), time.Millisecond))))
		}
	}
}

// tick returns when it is next due, at the limit or before.
func (h *hub) tick(limit time.Time) time.Time {
	published := map[*relayed]bool{}
	for peer, p := range h.publishers {
		if time.Since(p.offeredAt) > peerTimeout && (peer != p.stream.feed.sender || time.Since(p.stream.feed.heardAt) > peerTimeout) {
			delete(h.publishers, peer)
		} else {
			published[p.stream] = true
		}
	}
	for name, s := range h.streams {
		s.tick(h.m)
		limit = s.feed.earlier(limit)
		if !published[s] && len(s.audience.links) == 0 {
			delete(h.streams, name)
		}
	}
	return limit
}

// publisher also finds one that has changed its address since its last offer.
func (h *hub) publisher(from roster.Peer) *publisher {
	if p := h.publishers[from]; p != nil {
		return p
	}
	for peer, p := range h.publishers {
		if peer.Identity == from.Identity && slices.ContainsFunc(h.Endpoint.Paths(peer.Addr), func(path vrp.PathStats) bool { return path.Remote == from.Addr }) {
			delete(h.publishers, peer)
			h.publishers[from] = p
			return p
		}
	}
	return nil
}

func (h *hub) onControl(c control, from roster.Peer) {
	switch {
	case CheckName(c.name) != nil:
	case c.kind == offer:
		tell(h.Endpoint, from, h.onOffer(c.name, from))
	case c.kind == want:
		if standing := h.onWant(c, from); standing == forbidden || standing == full {
			tell(h.Endpoint, from, standing)
		} else {
			offerTo(h.Endpoint, from, standing).post(h.Endpoint, from)
		}
	case c.kind == end:
		if p := h.publisher(from); p != nil && p.stream.feed.sender == from {
			p.stream.end(h.m)
		}
	}
}

func (h *hub) onOffer(name string, from roster.Peer) Standing {
	switch {
	case !h.Publish.allow(h.Roster.Label(from.Identity), name):
		h.m.notice("%s%v may not publish it", labelOf(name), h.m.name(from))
		delete(h.publishers, from)
		return forbidden
	case h.publisher(from) == nil && len(h.publishers) >= maxPublishers:
		h.m.notice("%sTurning %v away: %d publishers are the most", labelOf(name), h.m.name(from), maxPublishers)
		return full
	}
	s := h.stream(name)
	h.publishers[from] = &publisher{s, time.Now()}
	s.feed.offered(from)
	return s.feed.standingOf(h.m, from)
}

func (h *hub) onWant(c control, from roster.Peer) Standing {
	s := h.streams[c.name]
	if !h.Play.allow(h.Roster.Label(from.Identity), c.name) {
		h.m.notice("%s%v may not play it", labelOf(c.name), h.m.name(from))
		if s != nil {
			s.audience.dismiss(from)
		}
		return forbidden
	}
	if s == nil || !s.audience.renew(c.id, from) {
		viewers := 0
		for _, other := range h.streams {
			other.audience.dismiss(from)
			viewers += len(other.audience.links)
		}
		if viewers >= h.MaxViewers {
			h.m.notice("%sTurning %v away: --max-viewers is %d", labelOf(c.name), h.m.name(from), h.MaxViewers)
			return full
		}
		s = h.stream(c.name)
		s.audience.admit(h.m, c.id, from)
	}
	if !s.feed.live() {
		return unpublished
	}
	return accepted
}

func (h *hub) stream(name string) *relayed {
	if h.streams[name] == nil {
		s := &relayed{feed: feed{label: labelOf(name)}, audience: newAudience(h.Endpoint, h.Terms)}
		s.audience.label, s.audience.cache = s.feed.label, &media.GOPCache{}
		h.streams[name] = s
	}
	return h.streams[name]
}

func labelOf(stream string) string { return "/" + stream + ": " }

func (h *hub) report(now time.Time) (report []StreamStatus) {
	for _, name := range slices.Sorted(maps.Keys(h.streams)) {
		status := h.streams[name].status(h.m, now.Sub(h.m.reported))
		status.Name, status.Elapsed = name, now.Sub(h.m.started)
		report = append(report, status)
	}
	h.m.reported = now
	return report
}
