package gateway

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/vrp/vrp"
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
}

// NewReceiver calls callee or, if that is the zero value, waits to be called. With once, the stream
// ends when the sender's does; otherwise the receiver waits for the next. Playout is the gateway's.
func NewReceiver(endpoint *vrp.Endpoint, callee Callee, once bool, playout time.Duration) (*Receiver, error) {
	inbox, err := endpoint.OpenChannel(channel)
	if err != nil {
		return nil, err
	}
	r := &Receiver{endpoint: endpoint, inbox: inbox, callee: callee.remote(endpoint, inbox), once: once, feed: feed{endpoint: endpoint}}
	r.lobby = newLobby(endpoint, inbox, r)
	r.feed.stream.Patience = playout * 3 / 4 // so that the sound keeps its time
	return r, nil
}

func (*Receiver) stored() bool { return false }

func (r *Receiver) produce(ctx context.Context, m *monitor, emit func(media.Chunk)) error {
	m.watch(r.gauge)
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if r.callee != nil {
		go func() { stop(r.callee.call(ctx, m, want, func() {})) }()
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
	totals, dropped := r.endpoint.Stats().Received, r.feed.stream.Dropped()
	m.countFrames(r.counted, totals)
	m.dropped.Add(dropped - r.dropped)
	r.counted, r.dropped = totals, dropped
	g := gauge{trouble: Trouble{Standing: r.feed.standing}, path: r.path}
	if r.callee != nil && time.Since(r.feed.heardAt) > tickInterval { // chunks are later news than any answer
		g.trouble = r.callee.trouble().or(g.trouble)
	}
	if r.reporter.session != 0 && (g.path.rtt == 0 || time.Since(r.reportedAt) > silence) { // reports come only with the stream
		g.path.rtt = r.reporter.stats(r.endpoint).RTT
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shown = g
}

func (r *Receiver) gauge() gauge {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.shown
}

func (r *Receiver) onControl(m *monitor, c control, from peer) error {
	ours := r.feed.meet(from) || !r.feed.sender.Addr.IsValid()
	if ours && (c.kind == report || r.reporter.session == 0) {
		r.path, r.reporter, r.reportedAt = c.path, from, time.Now()
	}
	switch {
	case c.kind == end && ours:
		r.feed.end(m, from)
		if r.once {
			return io.EOF
		}
	case r.callee != nil && c.kind == answer:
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

func (r *Receiver) judge(m *monitor, g *guest) Standing {
	switch {
	case g.call.kind == want:
		return g.refuse(m, sameRole, "%v wants to receive too; one gateway needs vrp:// as its DESTINATION", m.name(g.Peer))
	case g.call.name != "":
		return notRelay
	}
	return r.feed.judge(m, g.peer)
}

func (r *Receiver) release(_ *monitor, g *guest) { r.feed.lose(g.peer) }
