package gateway

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

// A Receiver is a source that takes the stream from another gateway.
type Receiver struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	callee   *remote // nil in a listener
	lobby    *lobby  // empty in a caller
	once     bool
	feed     feed

	// path is the last report of reporter, who is zero once it has gone.
	path       pathReport
	reporter   peer
	reportedAt time.Time
	counted    vrp.FrameStats
	dropped    int64

	mu    sync.Mutex
	shown gauge
	from  peer
}

// NewReceiver calls callee or, if that is the zero value, waits to be called. With once, the stream
// ends when the sender's does; otherwise the receiver waits for the next. Playout is the gateway's.
func NewReceiver(endpoint *vrp.Endpoint, callee Callee, once bool, playout time.Duration) (*Receiver, error) {
	inbox, err := endpoint.OpenChannel(channel)
	if err != nil {
		return nil, err
	}
	r := &Receiver{endpoint: endpoint, inbox: inbox, callee: callee.remote(endpoint, inbox), once: once, feed: feed{endpoint: endpoint, relayed: callee.Name != ""}}
	r.lobby = newLobby(endpoint, inbox, r)
	r.lobby.playout, r.feed.stream.Patience = playout, soundPatience(playout)
	return r, nil
}

func (*Receiver) stored() bool { return false }

func (r *Receiver) produce(ctx context.Context, m *monitor, emit func(media.Chunk)) error {
	r.count(m)
	m.watch(func() gauge { return r.gauge(m) })
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if r.callee != nil {
		go func() { stop(r.callee.call(ctx, m, control{kind: want, playout: r.lobby.playout}, func() {})) }()
	}
	for {
		msg, err := receiveUntil(ctx, r.inbox, r.feed.earlier(time.Now().Add(tickInterval)))
		var chunks []media.Chunk
		switch {
		case msg == nil:
		case msg.End != nil:
			r.onEnd(m, msg)
		case r.callee != nil && !r.callee.confirm(senderOf(msg)):
		case isChunk(msg):
			if r.callee == nil {
				r.lobby.enter(senderOf(msg))
			}
			chunks = r.feed.take(m, msg)
		default:
			err = r.onControl(m, parseControl(msg), senderOf(msg))
		}
		msg.Release()
		for _, c := range append(chunks, r.feed.tick(m)...) {
			emit(c)
		}
		r.lobby.review(m)
		r.count(m)
		if err != nil {
			return err
		}
	}
}

func (r *Receiver) count(m *monitor) {
	frames, dropped := r.endpoint.Stats().Received, r.feed.stream.Dropped()
	m.count(func(t *totals) {
		t.addFrames(r.counted, frames)
		t.dropped, t.upstream, t.missing = t.dropped+dropped-r.dropped, r.feed.upstream, r.feed.missing
	})
	r.counted, r.dropped = frames, dropped
	g := gauge{trouble: report.Trouble{Standing: r.standing()}, path: r.path}
	if r.callee != nil && time.Since(r.feed.heardAt) > tickInterval { // chunks are later news than any answer
		g.trouble = r.callee.trouble().Or(g.trouble)
	}
	if r.reporter.session != 0 && (g.path.rtt == 0 || time.Since(r.reportedAt) > silence) { // reports come only with the stream
		g.path.rtt = r.reporter.stats(r.endpoint).RTT
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shown, r.from = g, r.feed.sender
}

func (r *Receiver) standing() report.Standing {
	switch {
	case r.feed.ended:
		return report.Ended
	case r.feed.lacksVideo():
		return report.NoVideo
	case r.feed.relayed && (r.feed.standing == report.Idle || !r.feed.sender.Addr.IsValid()):
		return report.NoInput
	case r.feed.sender.Addr.IsValid():
		return r.feed.standing
	case r.callee == nil && r.reporter.session == 0:
		return report.NoSender
	}
	return report.Idle
}

func (r *Receiver) gauge(m *monitor) gauge {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shown.links = r.feed.bond.links(m, "", r.endpoint, r.from)
	return r.shown
}

func (r *Receiver) onControl(m *monitor, c control, from peer) error {
	ours := r.feed.meet(from) || !r.feed.sender.Addr.IsValid()
	if ours && (c.kind == news || r.reporter.session == 0) {
		r.path, r.reporter, r.reportedAt, r.feed.upstreamShare = c.path, from, time.Now(), c.path.upstream
	}
	switch {
	case c.kind == end && ours:
		r.feed.end(m, from)
		if r.once {
			return io.EOF
		}
	case r.callee != nil && c.kind == answer:
		r.feed.relayed = r.feed.relayed || c.standing == report.Unpublished
		return r.callee.hear(m, from, c)
	case r.callee == nil && (c.kind == offer || c.kind == want):
		r.lobby.onCall(m, from, c)
	}
	return nil
}

func (r *Receiver) onEnd(m *monitor, msg *vrp.Message) {
	if msg.Session == r.reporter.session {
		r.path, r.reporter = pathReport{}, peer{}
	}
	if r.callee == nil {
		r.lobby.onEnd(m, msg)
		return
	}
	r.feed.lose(senderOf(msg))
	r.callee.ended <- msg.End
}

func (r *Receiver) judge(m *monitor, g *guest) report.Standing {
	switch {
	case g.call.kind == want:
		return g.refuse(m, report.SameRole, "%v wants to receive too; one gateway needs vrp:// as its DESTINATION", m.name(g.Peer))
	case g.call.name != "":
		return report.NotRelay
	}
	return r.feed.judge(m, g)
}

func (r *Receiver) release(_ *monitor, g *guest) { r.feed.lose(g.peer) }
