// Package inbox tells rsr and bulk that a peer has left, and not before they have had its last words.
// Like them, it uses only the public API.
package inbox

import (
	"context"
	"iter"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// An Inbox puts the messages of a channel and the events of its endpoint, which wait apart, in order.
type Inbox struct {
	channel   *vrp.Channel
	events    iter.Seq[vrp.PeerEvent]
	ctx       context.Context
	stop      context.CancelFunc
	errands   errands
	lending   lending
	onMessage func(*vrp.Message)

	mu        sync.Mutex
	reading   context.Context // ends when somebody wants to catch up
	interrupt context.CancelFunc
	caughtUp  chan struct{} // closes once that is done
}

// New starts keeping events. Run must follow.
func New(ctx context.Context, endpoint *vrp.Endpoint, channel *vrp.Channel) *Inbox {
	in := &Inbox{channel: channel}
	in.ctx, in.stop = context.WithCancel(ctx)
	in.events = endpoint.Events(in.ctx, netip.AddrPort{})
	in.nextRound()
	return in
}

// Run hands out messages until the context or the channel ends, and returns why. On a second goroutine it
// tells of each peer that moves or closes, once the messages that came before have been handled.
func (in *Inbox) Run(onMessage func(*vrp.Message), onEvent func(vrp.PeerEvent)) error {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer in.stop()
	watcher.Go(func() {
		for event := range in.events {
			if event.State == vrp.PeerClosed || event.State == vrp.PeerMoved {
				in.CatchUp()
				onEvent(event)
			}
		}
	})
	ended := make(chan error)
	in.onMessage = onMessage
	in.errands.relieve = func() { go in.read(ended) }
	in.errands.relieve()
	return <-ended
}

// read returns at the end, or once an errand has cost this goroutine its place.
func (in *Inbox) read(ended chan<- error) {
	for in.errands.run() {
		m, err := in.channel.Receive(in.reading)
		switch {
		case err == nil:
			in.onMessage(m)
			in.standBy()
		case in.reading.Err() != nil && in.ctx.Err() == nil:
			caughtUp := in.nextRound()
			in.drain()
			close(caughtUp)
		default:
			close(in.caughtUp)
			ended <- err
			return
		}
	}
}

// CatchUp waits until every message that was delivered before the call has been handled, or Run has ended.
func (in *Inbox) CatchUp() {
	in.mu.Lock()
	caughtUp := in.caughtUp
	in.interrupt()
	in.mu.Unlock()
	<-caughtUp
}

// nextRound returns the channel of those who wait. Later ones need a later drain, and so get a new one.
func (in *Inbox) nextRound() (caughtUp chan struct{}) {
	in.mu.Lock()
	defer in.mu.Unlock()
	caughtUp, in.caughtUp = in.caughtUp, make(chan struct{})
	in.reading, in.interrupt = context.WithCancel(in.ctx)
	return caughtUp
}

// drain stops at a message that is younger than the call, so that a flood cannot keep it going.
func (in *Inbox) drain() {
	ctx, cancel := context.WithCancel(in.ctx)
	defer cancel()
	for start, young := time.Now(), false; !young; {
		since := time.Since(start) // taken first, or a delay in between would make an old message seem young
		m, err := in.channel.Receive(impatient{ctx, cancel})
		if err != nil {
			return
		}
		young = m.Age < since
		in.onMessage(m)
	}
}

// An impatient context ends as soon as somebody waits for it. So Receive takes what is there, which it
// would not with a context that had ended already, and does not sleep.
type impatient struct {
	context.Context
	cancel context.CancelFunc
}

func (c impatient) Done() <-chan struct{} {
	c.cancel()
	return c.Context.Done()
}
