package gateway

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
)

// absence is how long the session of a caller that has gone silent is kept, with its paths and its order.
const absence = time.Minute

// A host decides what the callers of a listener get.
type host interface {
	// judge returns the standing of a guest, and gives or takes its place to match. It is asked again and again.
	judge(m *monitor, g *guest) report.Standing
	// release frees the place of a guest, if it has one.
	release(m *monitor, g *guest)
}

// A guest is a gateway that has called.
type guest struct {
	peer
	call control // of kind zero if only its chunks have come
	stop func()  // its watch
	// started is when its gateway did, by our clock, or zero until it calls.
	started time.Time
	// absent says that it has been silent, and has lost its place.
	absent bool

	told report.Standing
	// answer is the last that was posted, or nil if one is due. Its receipt shows that an absent guest is back.
	answer *vrp.Pending
}

// A lobby holds the callers of a listener, and tells each whenever its standing changes. So a caller asks only once.
// One goroutine owns it.
type lobby struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	host     host
	playout  time.Duration // of a receiver

	guests     map[vrp.Session]*guest
	queue      []*guest // the first to come is the first to get a free place
	serial     uint64
	reviewedAt time.Time
}

func newLobby(endpoint *vrp.Endpoint, inbox *vrp.Channel, h host) *lobby {
	return &lobby{endpoint: endpoint, inbox: inbox, host: h, guests: map[vrp.Session]*guest{}}
}

// enter returns the guest that a frame came from.
func (l *lobby) enter(from peer) *guest {
	g := l.guests[from.session]
	if g == nil {
		g = &guest{peer: from}
		l.guests[from.session], l.queue = g, append(l.queue, g)
		l.watch(g, false)
	}
	g.peer = from
	if g.absent {
		l.watch(g, false)
	}
	return g
}

func (l *lobby) watch(g *guest, absent bool) {
	if g.stop != nil {
		g.stop()
	}
	limit := patience
	if absent {
		limit = absence
	}
	g.absent = absent
	g.stop, _ = l.inbox.Watch(g.session, limit) // both are valid
}

func (l *lobby) onCall(m *monitor, from peer, call control) {
	g := l.enter(from)
	if started := time.Now().Add(-time.Duration(call.serial) * time.Microsecond); g.started.IsZero() || started.Before(g.started) {
		g.started = started // the call that was quickest tells it best
	}
	call.serial = 0
	if g.call.kind != 0 && g.call != call {
		l.host.release(m, g)
	}
	g.call, g.answer = call, nil
	l.update(m, g)
}

func (l *lobby) onEnd(m *monitor, msg *vrp.Message) {
	g := l.guests[msg.Session]
	if g == nil {
		return
	}
	l.host.release(m, g)
	unheard := errors.Is(msg.End, vrp.ErrPeerSilent)
	stats, _ := l.endpoint.PeerStats(msg.From)
	switch {
	case unheard && !g.absent:
		// It may not have noticed, as when it was suspended, and then it will not call again.
		l.watch(g, true)
		l.tell(g, g.told)
		return
	case unheard && stats.Session == g.session:
		l.endpoint.Drop(msg.From) // so that it does notice, if it ever wakes
	}
	g.stop()
	delete(l.guests, g.session)
	l.queue = slices.DeleteFunc(l.queue, func(other *guest) bool { return other == g })
}

// review judges every guest again, unless it has just done so.
func (l *lobby) review(m *monitor) {
	if time.Since(l.reviewedAt) < tickInterval {
		return
	}
	l.reviewedAt = time.Now()
	for _, g := range l.queue {
		switch arrived, failed := fateOf(g.answer); {
		case failed:
			g.answer = nil
		case arrived && g.absent:
			l.watch(g, false)
		}
		l.update(m, g)
	}
}

func (l *lobby) update(m *monitor, g *guest) {
	standing := g.told
	if g.call.kind != 0 && !g.absent {
		standing = l.host.judge(m, g)
	}
	if g.call.kind != 0 && (g.answer == nil || standing != g.told) {
		l.tell(g, standing)
	}
}

func (l *lobby) tell(g *guest, standing report.Standing) {
	l.serial++
	f := control{kind: answer, serial: l.serial, standing: standing, playout: l.playout}.frame(g.peer)
	f.Lifetime = 0
	g.told = standing
	g.answer, _ = l.endpoint.Post(context.Background(), g.Addr, f) // the next review tries again
}

// refuse returns standing, with a notice if that is news.
func (g *guest) refuse(m *monitor, standing report.Standing, format string, args ...any) report.Standing {
	if g.told != standing {
		m.notice(format, args...)
	}
	return standing
}

func fateOf(p *vrp.Pending) (arrived, failed bool) {
	if p == nil {
		return false, false
	}
	select {
	case <-p.Done():
		_, err := p.Wait(context.Background())
		return err == nil, err != nil
	default:
		return false, false
	}
}
