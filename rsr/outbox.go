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

	mu     sync.Mutex
	queues map[party][]header // has an entry while its peer has a sender
	notes  int
}

func note(h header, to vrp.Identity, lifetime time.Duration) vrp.Frame {
	f := vrp.Frame{Data: newMessage(h, 0), Channel: layer.RequestChannel, Priority: vrp.PriorityHigh, Lifetime: lifetime, To: to}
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
	if o.queues == nil {
		o.queues = map[party][]header{}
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
			if _, err := o.endpoint.Post(context.Background(), peer.addr, note(h, peer.identity, lease)); err != nil {
				break // the peer or the endpoint has gone, and the rest would fare no better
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
