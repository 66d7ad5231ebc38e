package driver

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/receive"
)

// FirstFreeChannel starts the numbers that OpenQueue picks from.
const FirstFreeChannel = 1 << 15

// maxSkippingPeers bounds the counts that are kept for peers which never send again.
const maxSkippingPeers = 1 << 16

// ErrInUse says that OpenQueue found the number taken, or every number that it may pick.
var ErrInUse = errors.New("the channel is in use")

// A Queue holds the frames delivered on one channel until they are received.
type Queue struct {
	driver  *Driver
	channel uint16
	ready   chan struct{} // holds a token while a receiver should look

	// Guarded by the driver's lock.
	frames      ring.Ring[receive.Delivery] // the core's budget bounds them
	watches     list.List[watch]
	closed      bool
	dropExpired bool
	waiters     int
	latest      map[frame.Session]uint64 // where in frames each has a Latest one
	skipped     map[*receive.Share]int   // see noteSkipped
}

// MainQueue returns the queue of channel 0.
func (d *Driver) MainQueue() *Queue { return d.main }

// OpenQueue starts taking frames for a channel. Zero picks a free number.
func (d *Driver) OpenQueue(channel uint16) (*Queue, error) {
	d.mu.Lock()
	defer d.unlock()
	if d.refusal != nil {
		return nil, d.refusal
	}
	if channel == 0 {
		channel = d.freeChannel()
	}
	if channel == 0 || d.queues[channel] != nil {
		return nil, ErrInUse
	}
	return d.openQueue(channel), nil
}

// freeChannel returns zero if there is none. It picks at random, so that a late frame for the
// number's last user is unlikely to find the next.
func (d *Driver) freeChannel() uint16 {
	start := rand.N(FirstFreeChannel)
	for i := range FirstFreeChannel {
		if channel := uint16(math.MaxUint16 - (start+i)%FirstFreeChannel); d.queues[channel] == nil {
			return channel
		}
	}
	return 0
}

func (d *Driver) openQueue(channel uint16) *Queue {
	q := &Queue{driver: d, channel: channel, ready: make(chan struct{}, 1)}
	d.queues[channel] = q
	d.core.OpenChannel(channel)
	return q
}

// deliver is called by the core.
func (d *Driver) deliver(delivery receive.Delivery) {
	q := d.main
	if channel := delivery.Message.Channel; channel != 0 {
		q = d.queues[channel]
	}
	if delivery.Replaced == nil || !q.replace(delivery) {
		q.push(delivery)
	}
	d.reader.lastQueue = q
}

func (q *Queue) push(delivery receive.Delivery) {
	q.frames.Push(delivery)
	if q.waiters > 0 {
		q.driver.wakeups.wakeReceiver(q)
	}
}

// Channel returns the channel's number.
func (q *Queue) Channel() uint16 { return q.channel }

// Receive waits for the next frame. A closed driver still gives up the frames that it holds.
func (q *Queue) Receive(ctx context.Context) (m *frame.Message, err error) {
	d := q.driver
	err = ctx.Err()
	d.mu.Lock()
	defer func() { q.endReceive(m == nil) }()
	for err == nil && d.guard.caught == nil { // a panic must not take a frame with it
		switch {
		case q.frames.Len() > 0:
			m = q.pop()
			if m != nil {
				return m, nil
			}
		case d.closed:
			err = d.refusal
		case q.closed:
			err = net.ErrClosed
		case d.polling.queue == q && !d.polling.reading:
			err = d.poll(ctx, q)
		default:
			err = q.wait(ctx)
		}
	}
	return nil, err
}

// TryReceive is Receive that returns nil in place of waiting.
func (q *Queue) TryReceive() (m *frame.Message, err error) {
	d := q.driver
	d.mu.Lock()
	defer func() { q.endReceive(err != nil) }()
	for m == nil && q.frames.Len() > 0 && d.guard.caught == nil {
		m = q.pop()
	}
	switch {
	case m != nil:
		return m, nil
	case d.closed:
		return nil, d.refusal
	case q.closed:
		return nil, net.ErrClosed
	}
	return nil, nil
}

// WaitReadable waits until Receive need not, and takes nothing.
func (q *Queue) WaitReadable(ctx context.Context) error {
	d, err := q.driver, ctx.Err()
	d.mu.Lock()
	defer q.endReceive(true)
	for q.frames.Len() == 0 && !d.closed && !q.closed {
		if err != nil {
			return err
		}
		err = q.wait(ctx)
	}
	return nil
}

// pop returns nil if it has dropped the frame. It relies on Consume running no callback, whose panic
// would lose the frame.
func (q *Queue) pop() *frame.Message {
	d, delivery := q.driver, q.frames.Pop()
	m, now := delivery.Message, d.postTime()
	if m.End != nil {
		return m
	}
	if delivery.Replaced != nil {
		delete(q.latest, m.Session)
	}
	m.Age, m.Expired = now-delivery.PostedAt, now >= delivery.ExpiresAt
	if len(q.skipped) > 0 {
		m.Skipped += q.skipped[delivery.Order]
		delete(q.skipped, delivery.Order)
	}
	if m.Expired && q.dropExpired {
		q.noteSkipped(delivery.Order, m.Skipped+1)
		q.discard(delivery)
		return nil
	}
	if !d.coreLost() {
		d.core.Consume(delivery.Ticket)
	}
	return m
}

// noteSkipped has the sender's next Ordered frame report those that were dropped.
func (q *Queue) noteSkipped(sender *receive.Share, count int) {
	if sender == nil {
		return
	}
	if q.skipped == nil || len(q.skipped) == maxSkippingPeers {
		q.skipped = map[*receive.Share]int{}
	}
	q.skipped[sender] = count
}

func (q *Queue) discard(delivery receive.Delivery) {
	if d := q.driver; !d.coreLost() && delivery.Message.End == nil {
		d.core.Discard(delivery)
	}
}

// SetDropExpired says whether frames whose lifetime has passed are dropped unread.
func (q *Queue) SetDropExpired(drop bool) {
	q.driver.mu.Lock()
	defer q.driver.unlock()
	q.dropExpired = drop
}

// wait sleeps, with the lock released, until there may be something to take or ctx ends.
func (q *Queue) wait(ctx context.Context) error {
	d := q.driver
	d.polling.addWaiter()
	q.waiters++
	caught := d.release()
	defer func() {
		d.reacquire(caught)
		d.polling.removeWaiter()
		q.waiters--
	}()
	select {
	case <-q.ready:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// endReceive passes the token on to the next receiver, and releases the lock.
func (q *Queue) endReceive(failed bool) {
	d := q.driver
	if q.waiters > 0 && (q.frames.Len() > 0 || d.closed || q.closed) {
		signal(q.ready)
	}
	if failed || d.polling.waiters > 0 {
		d.polling.stop()
	}
	if d.polling.queue == q {
		d.unlock() // the receipts go with the answer, or at the next Receive
	} else {
		d.unlockAndWake()
	}
}

// Close drops the frames that have not been received, refuses new ones, and frees the number.
func (q *Queue) Close() {
	q.driver.mu.Lock()
	defer q.driver.unlockAndWake()
	q.close()
}

// Shutdown is Close that leaves the frames to be received.
func (q *Queue) Shutdown() {
	q.driver.mu.Lock()
	defer q.driver.unlockAndWake()
	q.refuse()
}

func (q *Queue) close() {
	q.refuse()
	for q.frames.Len() > 0 {
		q.discard(q.frames.Pop())
	}
	q.frames.Trim()
}

func (q *Queue) refuse() {
	if q.closed {
		return
	}
	d := q.driver
	q.closed = true
	signal(q.ready)
	d.polling.stop()
	delete(d.queues, q.channel)
	if !d.coreLost() {
		d.core.CloseChannel(q.channel)
	}
	for w := range q.watches.All() {
		w.stop()
	}
}
