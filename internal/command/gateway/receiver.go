package gateway

import (
	"context"
	"io"
	"math/rand/v2"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/command/roster"
	"github.com/vrp/vrp/media"
)

// handBack is how long a sender must be silent before one that it displaced is heard again.
const handBack = time.Second

// A Receiver is a source that takes the stream from another gateway.
type Receiver struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	callee   *remote // nil in a listener
	once     bool

	sender    roster.Peer
	heardAt   time.Time
	displaced map[roster.Peer]bool
	// heldUntil is when the stream falls free for an identity other than the sender's.
	heldUntil time.Time
}

// NewReceiver calls callee or, if that is the zero value, waits to be called. With once, the stream
// ends when the sender's does; otherwise the receiver waits for the next.
func NewReceiver(endpoint *vrp.Endpoint, callee Callee, once bool) (*Receiver, error) {
	inbox, err := endpoint.OpenChannel(channel)
	if err != nil {
		return nil, err
	}
	return &Receiver{endpoint: endpoint, inbox: inbox, callee: callee.remote(), once: once, displaced: map[roster.Peer]bool{}}, nil
}

func (*Receiver) stored() bool { return false }

func isChunk(m *vrp.Message) bool { return len(m.Data) >= media.PacketSize }

func (r *Receiver) produce(ctx context.Context, m *monitor, emit func(media.Chunk, bool)) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if r.callee != nil {
		request := control{kind: want, id: rand.Uint64()}
		go func() { stop(r.callee.call(ctx, m, r.endpoint, func() control { return request }, func() {})) }()
	}
	var (
		cutter  media.Cutter // finds the key frames again, and what is critical for a further hop
		intact  []byte
		counted vrp.FrameStats
	)
	for {
		msg, err := r.inbox.Receive(ctx)
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case err != nil:
			return err
		case r.callee != nil && !r.callee.confirm(roster.SenderOf(msg)):
		case !isChunk(msg):
			if ended := r.onControl(m, msg); ended && r.once {
				return io.EOF
			}
		case r.follows(m, roster.SenderOf(msg)):
			intact = media.AppendIntact(intact[:0], msg)
			for i, chunk := range append(cutter.Cut(intact), cutter.Flush()...) {
				emit(chunk, i == 0 && msg.Skipped > 0)
			}
			m.dropped.Add(int64(msg.Skipped))
			totals := r.endpoint.Stats().Received
			m.countFrames(counted, totals)
			counted = totals
		}
		msg.Release()
	}
}

func (r *Receiver) onControl(m *monitor, msg *vrp.Message) (ended bool) {
	from := roster.SenderOf(msg)
	switch c := parseControl(msg); {
	case c.kind == want:
		m.notice("%v wants to receive too; one gateway needs vrp:// as its DESTINATION", m.name(from))
	case r.sender.Addr.IsValid() && from != r.sender:
	case c.kind == offer:
		m.setPath(c.path)
		if !r.heldUntil.IsZero() {
			r.heldUntil = time.Now().Add(peerTimeout)
		}
	case c.kind == end:
		r.heldUntil = time.Time{}
		m.notice("The stream from %v has ended", m.name(from))
		return true
	}
	return false
}

// follows reports whether to take chunks from a peer. The newest sender of one identity wins, since it is
// most likely the old one after a restart or a change of address. Another identity has to wait its turn.
func (r *Receiver) follows(m *monitor, from roster.Peer) bool {
	if from != r.sender {
		switch {
		case from.Identity != r.sender.Identity && r.held(m):
			m.notice("Ignoring %v while %v has the stream", m.name(from), m.name(r.sender))
			return false
		case time.Since(r.heardAt) >= handBack:
			clear(r.displaced)
		case r.displaced[from]:
			m.notice("Ignoring %v while a newer sender is active", m.name(from))
			return false
		default:
			r.displaced[r.sender] = true
		}
		m.notice("Receiving from %v", m.name(from))
	}
	r.sender, r.heardAt = from, time.Now()
	r.heldUntil = r.heardAt.Add(peerTimeout)
	return true
}

func (r *Receiver) held(m *monitor) bool {
	return time.Now().Before(r.heldUntil) && !m.roster.Revoked(r.sender.Identity)
}
