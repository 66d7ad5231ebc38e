package gateway

import (
	"context"
	"io"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/media"
)

// handBack is how long a sender must be silent before one that it displaced is heard again.
const handBack = time.Second

// A Receiver is a source that takes the stream from another gateway.
type Receiver struct {
	endpoint *vrp.Endpoint
	inbox    *vrp.Channel
	peer     netip.AddrPort
	once     bool

	sender    netip.AddrPort
	heardAt   time.Time
	displaced map[netip.AddrPort]bool
}

// NewReceiver calls peer or, if that is the zero value, waits to be called. With once, the stream
// ends when the sender's does; otherwise the receiver waits for the next.
func NewReceiver(endpoint *vrp.Endpoint, peer netip.AddrPort, once bool) (*Receiver, error) {
	inbox, err := endpoint.OpenChannel(channel)
	if err != nil {
		return nil, err
	}
	return &Receiver{endpoint: endpoint, inbox: inbox, peer: peer, once: once, displaced: map[netip.AddrPort]bool{}}, nil
}

func (*Receiver) stored() bool { return false }

func isChunk(m *vrp.Message) bool { return len(m.Data) >= media.PacketSize }

func (r *Receiver) produce(ctx context.Context, m *monitor, emit func(media.Chunk, bool)) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if r.peer.IsValid() {
		request := control{kind: want, id: rand.Uint64()}
		go func() { stop(call(ctx, m, r.endpoint, r.peer, func() control { return request }, func() {})) }()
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
		case r.peer.IsValid() && msg.From != r.peer:
		case !isChunk(msg):
			if ended := r.onControl(m, msg); ended && r.once {
				return io.EOF
			}
		case r.follows(m, msg.From):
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
	switch c := parseControl(msg); {
	case c.kind == want:
		m.notice("%v wants to receive too; one gateway needs vrp:// as its DESTINATION", msg.From)
	case r.sender.IsValid() && msg.From != r.sender:
	case c.kind == offer:
		m.setPath(c.path)
	case c.kind == end:
		m.notice("The stream from %v has ended", msg.From)
		return true
	}
	return false
}

// follows reports whether to take chunks from an address. The newest sender wins, since it is most
// likely the old one after a restart or a change of address.
func (r *Receiver) follows(m *monitor, from netip.AddrPort) bool {
	if from != r.sender {
		switch {
		case time.Since(r.heardAt) >= handBack:
			clear(r.displaced)
		case r.displaced[from]:
			m.notice("Ignoring %v while a newer sender is active", from)
			return false
		default:
			r.displaced[r.sender] = true
		}
		m.notice("Receiving from %v", from)
	}
	r.sender, r.heardAt = from, time.Now()
	return true
}
