package vrp

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/core"
)

// firstFreeChannel starts the numbers that OpenChannel picks from.
const firstFreeChannel = 1 << 15

// A Channel is a receive queue of its own, for the frames whose Channel field has its number.
// One that is not read makes its senders wait, and holds up no other. It is safe for concurrent use.
type Channel struct {
	endpoint *Endpoint
	number   uint16
	ready    chan struct{} // holds a token while a reader should look

	// Guarded by the endpoint's lock.
	frames  ring.Ring[core.Delivery] // the core's budget bounds them
	closed  bool
	waiters int
}

// OpenChannel starts taking frames for a channel. Until then they are refused with [ErrNoChannel].
//
// Zero picks a free number from 32,768 up, which suits answers to a request that names it.
// Choose fixed numbers from 1 to 0x7EFF: packages rsr, bulk and stream open theirs from 0x7F00 to 0x7FFF.
func (e *Endpoint) OpenChannel(number uint16) (*Channel, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.refusal != nil {
		return nil, e.refusal
	}
	// Picked at random, so that a late frame for the number's last user is unlikely to find the next.
	for i, start := 0, rand.N(firstFreeChannel); number == 0 && i < firstFreeChannel; i++ {
		if n := uint16(math.MaxUint16 - (start+i)%firstFreeChannel); e.channels[n] == nil {
			number = n
		}
	}
	switch {
	case number == 0:
		return nil, fmt.Errorf("%w: every number from %d up", ErrChannelInUse, firstFreeChannel)
	case e.channels[number] != nil:
		return nil, fmt.Errorf("%w: number %d", ErrChannelInUse, number)
	}
	return e.openChannel(number), nil
}

func (e *Endpoint) openChannel(number uint16) *Channel {
	c := &Channel{endpoint: e, number: number, ready: make(chan struct{}, 1)}
	e.channels[number] = c
	e.core.OpenChannel(number)
	return c
}

// Number returns the channel's number.
func (c *Channel) Number() uint16 { return c.number }

// Close drops the frames that have not been read, refuses new ones, and frees the number.
// It may be called more than once.
func (c *Channel) Close() error {
	e := c.endpoint
	e.mu.Lock()
	defer e.unlockAndWake()
	c.close()
	return nil
}

// close is called with the endpoint locked.
func (c *Channel) close() {
	if e := c.endpoint; !c.closed {
		c.closed = true
		e.endLead()
		delete(e.channels, c.number)
		e.core.CloseChannel(c.number)
		for c.frames.Len() > 0 {
			d := c.frames.Pop()
			d.Message.Release()
			e.core.Consume(d.Ticket)
		}
		c.frames.Trim()
		signal(c.ready)
	}
}
