package vrp

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/vrp/vrp/internal/transport/driver"
)

// Receive waits for the next frame on channel 0, from any peer. Senders slow down while frames wait
// to be read.
//
// After the endpoint closes, Receive still returns the frames that their senders were told had
// been delivered, and then [ErrClosed]. With Config.DisableReceive it returns that at once.
func (e *Endpoint) Receive(ctx context.Context) (*Message, error) {
	return e.driver.MainQueue().Receive(ctx)
}

// TryReceive is [Endpoint.Receive] that never waits. It returns nil and no error if there is no message.
func (e *Endpoint) TryReceive() (*Message, error) { return e.driver.MainQueue().TryReceive() }

// WaitReadable waits until a message is there or the endpoint has closed, and takes nothing: the message goes on aging, and
// a Latest one can still be replaced. It suits an event loop that then calls [Endpoint.TryReceive].
// If that is so already, it returns nil even with a ctx that has ended.
func (e *Endpoint) WaitReadable(ctx context.Context) error {
	return e.driver.MainQueue().WaitReadable(ctx)
}

// Watch is [Channel.Watch] for channel 0.
func (e *Endpoint) Watch(session Session, patience time.Duration) (stop func(), err error) {
	return watch(e.driver.MainQueue(), session, patience)
}

// Messages yields what [Endpoint.Receive] returns, up to and including its first error.
func (e *Endpoint) Messages(ctx context.Context) iter.Seq2[*Message, error] {
	return messages(ctx, e.driver.MainQueue())
}

func messages(ctx context.Context, queue *driver.Queue) iter.Seq2[*Message, error] {
	return func(yield func(*Message, error) bool) {
		for {
			m, err := queue.Receive(ctx)
			if !yield(m, err) || err != nil {
				return
			}
		}
	}
}

// A Channel is a receive queue of its own, for the frames whose Channel field has its number.
// One that is not read makes its senders wait, and holds up no other. It is safe for concurrent use.
type Channel struct {
	queue *driver.Queue
}

// OpenChannel starts taking frames for a channel. Until then they are refused with [ErrNoChannel].
//
// Zero picks a free number from 32,768 up, which suits answers to a request that names it.
// Choose fixed numbers from 1 to 0x7EFF: packages rsr, bulk and stream open theirs from 0x7F00 to 0x7FFF.
func (e *Endpoint) OpenChannel(number uint16) (*Channel, error) {
	queue, err := e.driver.OpenQueue(number)
	switch {
	case err == nil:
		return &Channel{queue}, nil
	case !errors.Is(err, driver.ErrInUse):
		return nil, err
	case number == 0:
		return nil, fmt.Errorf("%w: every number from %d up", ErrChannelInUse, driver.FirstFreeChannel)
	}
	return nil, fmt.Errorf("%w: number %d", ErrChannelInUse, number)
}

// Receive is [Endpoint.Receive] for this channel.
func (c *Channel) Receive(ctx context.Context) (*Message, error) { return c.queue.Receive(ctx) }

// TryReceive is [Endpoint.TryReceive] for this channel.
func (c *Channel) TryReceive() (*Message, error) { return c.queue.TryReceive() }

// WaitReadable is [Endpoint.WaitReadable] for this channel.
func (c *Channel) WaitReadable(ctx context.Context) error { return c.queue.WaitReadable(ctx) }

// Watch says that the reader of this channel cares about a peer. The session comes from a Message, a Receipt or PeerStats.
// When the peer says goodbye, restarts, is dropped, or has been silent for patience, the channel gets one message with that
// Session and the cause as its End, behind all that the session has delivered. If it has ended already, that comes at once.
// A patience of zero is Config.PeerTimeout.
//
// Meanwhile the endpoint keeps one heartbeat for the session, however many watch it, and sends that only while the peer is quiet.
// The watch lasts until its End, until stop is called or until the channel closes. An End that waits is still received after stop.
// Silence need not end the session itself, so frames may follow an End that matches [ErrPeerSilent].
func (c *Channel) Watch(session Session, patience time.Duration) (stop func(), err error) {
	return watch(c.queue, session, patience)
}

func watch(queue *driver.Queue, session Session, patience time.Duration) (stop func(), err error) {
	if session == 0 {
		return nil, &FieldError{Field: "session", Problem: "is zero; take it from a Message, a Receipt or PeerStats"}
	}
	if err := checkDuration("patience", patience); err != nil {
		return nil, err
	}
	return queue.Watch(session, patience), nil
}

// Messages is [Endpoint.Messages] for this channel.
func (c *Channel) Messages(ctx context.Context) iter.Seq2[*Message, error] {
	return messages(ctx, c.queue)
}

// SetDropExpired says whether frames whose Lifetime passes while they wait here are dropped unread.
// Their senders may have had receipts. At first they are not: they come with Message.Expired set.
func (c *Channel) SetDropExpired(drop bool) { c.queue.SetDropExpired(drop) }

// Number returns the channel's number.
func (c *Channel) Number() uint16 { return c.queue.Channel() }

// Shutdown refuses new frames, ends the watches and frees the number. Receive still returns the frames that wait, whose
// senders have their receipts, and then [ErrClosed]. Their memory is held until they are read, or until Close.
func (c *Channel) Shutdown() { c.queue.Shutdown() }

// Close drops the frames that have not been read, refuses new ones, and frees the number.
// It may be called more than once.
func (c *Channel) Close() error {
	c.queue.Close()
	return nil
}
