package gateway

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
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
	Status   func([]report.StreamStatus)
	Notice   func(text string)
	// Roster is nil without identities.
	Roster *roster.Roster
}

// A hub is the state of a running relay. One goroutine owns it, and never waits for a peer.
type hub struct {
	Relay
	m       *monitor
	streams map[string]*relayed
	lobby   *lobby
	// The guests that have a place, and their streams.
	publishers, viewers map[vrp.Session]*relayed
}

// Run serves until ctx ends.
func (r Relay) Run(ctx context.Context) error {
	inbox, err := r.Endpoint.OpenChannel(channel)
	if err != nil {
		return err
	}
	h := &hub{Relay: r, m: newMonitor(r.Roster), streams: map[string]*relayed{}, publishers: map[vrp.Session]*relayed{}, viewers: map[vrp.Session]*relayed{}}
	h.lobby = newLobby(r.Endpoint, inbox, h)
	reports, done := make(chan []report.StreamStatus, 16), make(chan error, 1)
	go func() { done <- h.serve(ctx, inbox, reports) }()
	for {
		select {
		case streams := <-reports:
			r.Status(streams)
		case text := <-h.m.notices:
			r.Notice(text)
		case err := <-done:
			return err
		}
	}
}

func (h *hub) serve(ctx context.Context, inbox *vrp.Channel, reports chan<- []report.StreamStatus) error {
	tickAt, reportAt := time.Now(), time.Now().Add(h.Interval)
	for {
		msg, err := receiveUntil(ctx, inbox, tickAt)
		switch {
		case err != nil:
			return err
		case msg == nil:
		case msg.End != nil:
			h.lobby.onEnd(h.m, msg)
		case !isChunk(msg):
			h.onControl(parseControl(msg), senderOf(msg))
		default:
			tickAt = h.onChunk(msg, tickAt)
		}
		msg.Release()
		if now := time.Now(); !now.Before(tickAt) {
			if !now.Before(reportAt) && len(reports) < cap(reports) {
				reports <- h.statuses(now)
				reportAt = now.Add(h.Interval - now.Sub(reportAt)%h.Interval)
			}
			tickAt = h.tick(now.Add(min(tickInterval, max(reportAt.Sub(now), time.Millisecond))))
		}
	}
}

// tick returns when it is next due, at the limit or before.
func (h *hub) tick(limit time.Time) time.Time {
	for name, s := range h.streams {
		s.tick(h.m)
		limit = s.feed.earlier(limit)
		if s.publishers == 0 && len(s.audience.links) == 0 {
			delete(h.streams, name)
		}
	}
	h.lobby.review(h.m)
	return limit
}

// onChunk returns when tick is next due, at the limit or before.
func (h *hub) onChunk(msg *vrp.Message, limit time.Time) time.Time {
	if g := h.lobby.guests[msg.Session]; g != nil && g.absent {
		h.lobby.update(h.m, h.lobby.enter(senderOf(msg)))
	}
	s := h.publishers[msg.Session]
	if s == nil {
		return limit
	}
	s.take(h.m, msg)
	return s.feed.earlier(limit)
}

func (h *hub) onControl(c control, from peer) {
	switch s := h.publishers[from.session]; {
	case (c.kind == offer || c.kind == want) && CheckName(c.name) == nil:
		h.lobby.onCall(h.m, from, c)
	case c.kind == end && s != nil && s.feed.meet(from):
		s.end(h.m)
	case c.kind == news && s != nil && s.feed.meet(from):
		s.feed.upstreamShare = c.path.upstream
	}
}

func (h *hub) judge(m *monitor, g *guest) report.Standing {
	rules, verb := h.Play, "play"
	if g.call.kind == offer {
		rules, verb = h.Publish, "publish"
	}
	switch {
	case !rules.allow(h.Roster.Label(g.Identity), g.call.name):
		h.release(m, g)
		return g.refuse(m, report.Forbidden, "%s%v may not %s it", labelOf(g.call.name), m.name(g.Peer), verb)
	case g.call.kind == offer:
		return h.judgePublisher(m, g)
	}
	return h.judgeViewer(m, g)
}

func (h *hub) judgePublisher(m *monitor, g *guest) report.Standing {
	if h.publishers[g.session] == nil {
		if len(h.publishers) >= maxPublishers {
			return g.refuse(m, report.Full, "%sTurning %v away: %d publishers are the most", labelOf(g.call.name), m.name(g.Peer), maxPublishers)
		}
		s := h.stream(g.call.name)
		h.publishers[g.session] = s
		s.publishers++
	}
	return h.publishers[g.session].feed.judge(m, g)
}

func (h *hub) judgeViewer(m *monitor, g *guest) report.Standing {
	if h.viewers[g.session] == nil {
		if len(h.viewers) >= h.MaxViewers {
			return g.refuse(m, report.Full, "%sTurning %v away: --max-viewers is %d", labelOf(g.call.name), m.name(g.Peer), h.MaxViewers)
		}
		s := h.stream(g.call.name)
		h.viewers[g.session] = s
		s.audience.admit(m, g)
	}
	if !h.viewers[g.session].feed.live() {
		return report.Unpublished
	}
	return report.Accepted
}

func (h *hub) release(m *monitor, g *guest) {
	if s := h.publishers[g.session]; s != nil {
		s.feed.lose(g.peer)
		s.publishers--
	}
	if s := h.viewers[g.session]; s != nil {
		s.audience.dismiss(m, g.peer)
	}
	delete(h.publishers, g.session)
	delete(h.viewers, g.session)
}

func (h *hub) stream(name string) *relayed {
	if h.streams[name] == nil {
		s := &relayed{feed: feed{endpoint: h.Endpoint, label: labelOf(name)}, audience: newAudience(h.Endpoint, h.Terms)}
		s.audience.label, s.audience.cache = s.feed.label, &media.GOPCache{}
		h.streams[name] = s
	}
	return h.streams[name]
}

func labelOf(stream string) string { return "/" + stream + ": " }

func (h *hub) statuses(now time.Time) (all []report.StreamStatus) {
	for _, name := range slices.Sorted(maps.Keys(h.streams)) {
		status := h.streams[name].status(h.m, now.Sub(h.m.reported))
		status.Name, status.Elapsed = name, now.Sub(h.m.started)
		all = append(all, status)
	}
	h.m.reported = now
	return all
}
