package gateway

import (
	"cmp"
	"context"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

// A Receiver is a source that takes the stream from another gateway.
type Receiver struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	callee   *remote // nil in a listener
	once     bool
	feed     feed

	standing atomic.Uint32
	counted  vrp.FrameStats
	dropped  int64
}

// NewReceiver calls callee or, if that is the zero value, waits to be called. With once, the stream
// ends when the sender's does; otherwise the receiver waits for the next. Playout is the gateway's.
func NewReceiver(endpoint *vrp.Endpoint, callee Callee, once bool, playout time.Duration) (*Receiver, error) {
	inbox, err := endpoint.OpenChannel(channel)
	if err != nil {
		return nil, err
	}
	r := &Receiver{endpoint: endpoint, inbox: inbox, callee: callee.remote(), once: once}
	r.feed.stream.Patience = playout * 3 / 4 // so that the sound keeps its time
	return r, nil
}

func (*Receiver) stored() bool { return false }

func (r *Receiver) produce(ctx context.Context, m *monitor, emit func(media.Chunk)) error {
	m.watch(r.gauge)
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if r.callee != nil {
		request := control{kind: want, id: rand.Uint64()}
		go func() { stop(r.callee.call(ctx, m, r.endpoint, func() control { return request }, func() {})) }()
	}
	for {
		msg, err := receiveUntil(ctx, r.inbox, r.feed.earlier(time.Now().Add(watchInterval)))
		var chunks []media.Chunk
		switch {
		case msg == nil, r.callee != nil && !r.callee.confirm(roster.SenderOf(msg)):
		case isChunk(msg):
			chunks = r.feed.take(m, msg)
		default:
			err = r.onControl(m, parseControl(msg), roster.SenderOf(msg))
		}
		msg.Release()
		for _, c := range append(chunks, r.feed.tick(m)...) {
			emit(c)
		}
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
	standing := r.feed.standing
	if r.callee != nil && time.Since(r.feed.heardAt) > watchInterval { // chunks are later news than any answer
		standing = cmp.Or(r.callee.trouble(), standing)
	}
	r.standing.Store(uint32(standing))
}

func (r *Receiver) gauge() gauge { return gauge{standing: Standing(r.standing.Load())} }

func (r *Receiver) onControl(m *monitor, c control, from roster.Peer) (err error) {
	switch {
	case c.kind == want:
		m.notice("%v wants to receive too; one gateway needs vrp:// as its DESTINATION", m.name(from))
		tell(r.endpoint, from, sameRole)
		return nil
	case c.kind == end && r.feed.speaksFor(from):
		r.feed.end(m, from)
		if r.once {
			return io.EOF
		}
	case r.callee != nil && (c.kind == offer || c.kind == answer):
		_, err = r.callee.hear(m, c.standing)
	case c.kind == offer && c.name != "":
		tell(r.endpoint, from, notRelay)
	case c.kind == offer:
		tell(r.endpoint, from, r.feed.standingOf(m, from))
	}
	if c.kind == offer && r.feed.speaksFor(from) {
		m.setPath(c.path)
		r.feed.offered(from)
	}
	return err
}
