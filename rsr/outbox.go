package rsr

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

const (
	// collectInterval is how long letters gather before their outcomes are read, so that none needs a goroutine to wait for it.
	collectInterval = 10 * time.Millisecond
	// maxUnposted bounds the letters that wait for room to one peer.
	maxUnposted = 1 << 16
)

// A party is one run of the other side of a request.
type party struct {
	addr    netip.AddrPort // where it was at first
	session vrp.Session
}

// A letter is a message whose loss would leave the other side waiting for good.
type letter struct {
	header
	data     []byte
	priority vrp.Priority
	job      *job         // of a reply
	pending  *vrp.Pending // nil until there is room
}

// note returns a letter that is a header alone.
func note(h header) letter {
	return letter{header: h, data: newMessage(h, 0), priority: vrp.PriorityHigh}
}

// An outbox sees that letters reach one party, or that its session ends. Those who put them in never wait.
type outbox struct {
	endpoint *vrp.Endpoint
	to       party
	// collected is told of letters that have ended, and whether they were the last. It is called without the lock.
	collected func(ended []letter, last bool)

	mu       sync.Mutex
	letters  []letter
	unposted int
	courier  *time.Timer // nil while there are no letters
	hurried  bool
}

// put must be called without a lock that collected takes.
func (o *outbox) put(l letter) {
	err := o.post(&l, true)
	o.mu.Lock()
	defer o.mu.Unlock()
	if errors.Is(err, vrp.ErrNoRoom) {
		o.unposted++
	}
	if o.unposted == maxUnposted {
		o.endpoint.Drop(o.to.addr) // it asks, and takes no answers
	}
	o.letters = append(o.letters, l)
	if o.courier == nil {
		o.courier = time.AfterFunc(o.pause(), o.collect)
	}
}

// busy reports whether a call of collected is to come.
func (o *outbox) busy() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.courier != nil
}

// hurry has letters collected as soon as they end, until there are none.
func (o *outbox) hurry() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.hurried && o.courier != nil && o.courier.Stop() {
		o.courier.Reset(0)
	}
	o.hurried = true
}

func (o *outbox) pause() time.Duration {
	if o.hurried {
		return 0
	}
	return collectInterval
}

func (o *outbox) post(l *letter, noWait bool) (err error) {
	f := vrp.Frame{Data: l.data, Channel: l.Kind.channel(l.Channel), Priority: l.priority, Session: o.to.session, Supervised: true, Borrow: true, NoWait: noWait}
	l.pending, err = o.endpoint.Post(context.Background(), o.to.addr, f)
	if err == nil && l.job != nil && len(l.data) > cheapCopy {
		context.AfterFunc(l.job.ctx, l.pending.Cancel)
	}
	return err
}

func (o *outbox) collect() {
	o.mu.Lock()
	batch := o.letters
	o.letters, o.unposted = make([]letter, 0, len(batch)), 0
	o.mu.Unlock()
	for i := range batch {
		if l := &batch[i]; l.pending == nil {
			if err := o.post(l, false); errors.Is(err, vrp.ErrInvalid) {
				o.put(l.excuse(err))
			}
		}
	}
	ended := 0
	for i := range batch {
		o.await(&batch[i])
		if len(batch[i].data) > cheapCopy { // its room may be wanted
			o.collected(batch[ended:i+1], false)
			ended = i + 1
		}
	}
	o.mu.Lock()
	last := len(o.letters) == 0
	if last {
		o.courier, o.letters, o.hurried = nil, nil, false
	} else {
		o.courier.Reset(o.pause())
	}
	o.mu.Unlock()
	o.collected(batch[ended:], last)
}

// await follows a letter that has failed with another, if the party may still be waiting.
func (o *outbox) await(l *letter) {
	if l.pending == nil {
		return
	}
	_, err := l.pending.Wait(context.Background())
	if err == nil {
		return
	}
	_, tooLarge := errors.AsType[*vrp.LimitError](err)
	// The other side may be more patient than we are. If it has gone, the endpoint ends the session within minutes.
	outage := errors.Is(err, vrp.ErrPeerSilent) || !tooLarge && errors.Is(err, vrp.ErrRefused) && !errors.Is(err, vrp.ErrNoChannel)
	switch {
	case l.job != nil && tooLarge:
		o.put(l.excuse(err))
	case l.job != nil && outage:
		o.put(note(l.As(kindForgotten)))
	case outage:
		o.put(letter{header: l.header, data: l.data, priority: l.priority})
	}
}

// excuse returns what goes in place of a reply that could not be sent.
func (l *letter) excuse(err error) letter {
	return letter{header: l.header, data: unsent(err).encode(l.header), priority: l.priority}
}
