package rsr

import (
	"context"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// The most notes that wait, for one peer and in all. Further ones are dropped: a probe or the
	// end of a lease makes up for each.
	maxPeerNotes = 1 << 14
	maxNotes     = 1 << 16
)

// An outbox sends notes, the messages that are a header alone, for those who must not wait for room.
// Each peer has its own queue, so that one that takes nothing delays no other.
type outbox struct {
	endpoint *vrp.Endpoint
	senders  sync.WaitGroup
	// patience ends a while after the client or server has closed.
	patience context.Context
	giveUp   context.CancelFunc

	mu     sync.Mutex
	queues map[party][]header // has an entry while its peer has a sender
	notes  int
}

func newOutbox(endpoint *vrp.Endpoint) *outbox {
	o := &outbox{endpoint: endpoint, queues: map[party][]header{}}
	o.patience, o.giveUp = context.WithCancel(context.Background())
	return o
}

// close abandons the notes that only break a request off, if they do not arrive soon. A goodbye says the same.
func (o *outbox) close() { time.AfterFunc(layer.Farewell, o.giveUp) }

func note(h header, to vrp.Identity, lifetime time.Duration) vrp.Frame {
	f := vrp.Frame{Data: newMessage(h, 0), Channel: layer.RequestChannel, Priority: vrp.PriorityHigh, Lifetime: lifetime, To: to, Borrow: true}
	if h.Kind.isAnswer() {
		f.Channel = h.Channel
	}
	return f
}

func (o *outbox) put(peer party, h header) {
	o.mu.Lock()
	defer o.mu.Unlock()
	queue, hasSender := o.queues[peer]
	if len(queue) >= maxPeerNotes || o.notes >= maxNotes {
		return
	}
	o.queues[peer] = append(queue, h)
	o.notes++
	if !hasSender {
		o.senders.Go(func() { o.send(peer) })
	}
}

func (o *outbox) send(peer party) {
	for batch := o.swap(peer, 0); len(batch) > 0; batch = o.swap(peer, len(batch)) {
		for _, h := range batch {
			pending, err := o.endpoint.Post(context.Background(), peer.addr, note(h, peer.identity, lease))
			if err != nil {
				break // the peer or the endpoint has gone, and the rest would fare no better
			}
			if h.Kind == kindCancel || h.Kind == kindClosing || h.Kind == kindClosed {
				go pending.Wait(o.patience) //nolint:errcheck // it is only to abandon the note
			}
		}
	}
}

// swap gives back the room of the notes that were sent, and returns the next ones.
func (o *outbox) swap(peer party, sent int) []header {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.notes -= sent
	batch := o.queues[peer]
	o.queues[peer] = nil
	if len(batch) == 0 {
		delete(o.queues, peer)
	}
	return batch
}
