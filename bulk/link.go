package bulk

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
)

const (
	// fullWindow is how many frames may be sent and not yet handled: 80 MiB. With two repairs of a
	// packet that takes four round trips, which is 55 MB at 1 Gbit/s and 110 ms.
	fullWindow = 320
	// leastWindow is the least share of that for one of a server's transfers.
	leastWindow = 16
	// nearFrameTime is the round trip that earns one more frame: four round trips at 10 Gbit/s.
	nearFrameTime = 50 * time.Microsecond
	// farewell is how long a failing side tries to tell the other why.
	farewell = 2 * time.Second
)

var errLinkClosed = errors.New("the transfer is over")

// A link carries the frames of one transfer in both directions: in order, once each, and over any
// number of routes. It numbers them itself, since vrp orders frames only within one route.
type link struct {
	id       transferID
	priority vrp.Priority
	window   func() int
	ctx      context.Context // ends when the link fails
	cancel   context.CancelCauseFunc
	workers  sync.WaitGroup
	// delivered counts the bytes of files that have reached the peer.
	delivered atomic.Int64

	mu      sync.Mutex
	changed sync.Cond
	err     error
	quiet   bool // the peer knows of err, or is gone
	routes  []*route
	// identity is the peer's. It may be set before the first route is added, and otherwise by admits.
	identity vrp.Identity

	queue     []*outFrame // waiting for a route, by number
	spare     [][]byte
	posted    uint64 // frames
	payload   int64  // bytes of files in them
	allowed   uint64 // by the peer's credit
	unsettled int

	arrived map[uint64]*vrp.Message
	taken   uint64
	granted uint64 // our credit

	openedAt   time.Time // when our first frame was delivered
	heardAt    time.Time // zero until the peer has been heard
	unanswered int       // heartbeats delivered since then
	downSince  time.Time // when the last route failed
	retries    int
}

type outFrame struct {
	kind    frameKind
	number  uint64
	bytes   []byte
	payload int
}

// newLink returns a link that fails when ctx ends. It must be closed.
func newLink(ctx context.Context, id transferID, window func() int) *link {
	l := &link{id: id, window: window, allowed: 1, granted: leastWindow, arrived: map[uint64]*vrp.Message{}}
	l.changed.L = &l.mu
	l.ctx, l.cancel = context.WithCancelCause(context.WithoutCancel(ctx))
	l.workers.Go(func() { l.watch(ctx) })
	return l
}

// fail ends the link, unless it has ended. The peer is told when the link is closed.
func (l *link) fail(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.failLocked(err, false)
}

func (l *link) failLocked(err error, quiet bool) {
	if l.err == nil {
		l.err, l.quiet = err, quiet
		l.cancel(err)
		l.changed.Broadcast()
	}
}

func (l *link) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// post sends a frame that starts with room for its header, and keeps its buffer. It waits for
// credit, and for the routes to take what was posted before.
func (l *link) post(kind frameKind, bytes []byte, payload int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && (l.posted >= l.allowed || len(l.queue) > 1 || l.unsettled >= l.window()) {
		l.changed.Wait()
	}
	if l.err != nil {
		return l.err
	}
	l.queue = append(l.queue, &outFrame{kind, l.posted, bytes, payload})
	l.posted++
	l.payload += int64(payload)
	l.unsettled++
	l.dispatch()
	return nil
}

// buffer returns an empty frame.
func (l *link) buffer() []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if last := len(l.spare) - 1; last >= 0 {
		bytes := l.spare[last]
		l.spare = l.spare[:last]
		return bytes[:headerSize]
	}
	return make([]byte, headerSize, frameSize)
}

// drain waits until the peer's endpoint holds all that was posted, or the link fails.
func (l *link) drain() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && l.unsettled > 0 {
		l.changed.Wait()
	}
}

// accept takes over a message of this transfer. It never waits.
func (l *link) accept(h header, m *vrp.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.heardAt, l.unanswered = time.Now(), 0
	switch {
	case l.err != nil:
	case h.kind == frameAbort:
		c, f := coder{bytes: m.Data[headerSize:], reading: true}, fault{}
		c.fault(&f)
		f.code = max(f.code, codeOther)
		l.failLocked(f.remote(), true)
	case len(m.Holes) > 0 || len(m.Data) > frameSize:
		l.failLocked(violation("a frame is too large or has holes"), false)
	case h.kind == frameCredit:
		l.allowed = max(l.allowed, h.number)
	case !h.hasRecords():
		l.failLocked(violation("a frame is of no known kind"), false)
	case h.number >= l.granted:
		l.failLocked(violation("a frame is beyond its credit"), false)
	case h.number >= l.taken && l.arrived[h.number] == nil:
		l.arrived[h.number], m = m, nil
	}
	m.Release()
	l.changed.Broadcast()
}

// take returns the next frame of records. What came before the peer left is still handed out, since
// it may hold results, or data that need not be sent again.
func (l *link) take() (*vrp.Message, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && l.arrived[l.taken] == nil {
		l.changed.Wait()
	}
	m := l.arrived[l.taken]
	if m == nil || l.err != nil && !l.quiet {
		return nil, l.err
	}
	delete(l.arrived, l.taken)
	l.taken++
	l.granted = max(l.granted, l.taken+uint64(min(l.window(), l.usefulWindow())))
	l.sendCredit()
	return m, nil
}

// usefulWindow keeps a near sender from running far ahead. Frames that wait only fall out of the processor's cache.
func (l *link) usefulWindow() int {
	var rtt time.Duration
	for _, r := range l.routes {
		if r.minRTT == 0 {
			stats, _ := r.endpoint.PeerStats(r.peer)
			r.minRTT = stats.MinRTT
		}
		rtt = max(rtt, cmp.Or(r.minRTT, time.Second))
	}
	return 2*leastWindow + int(rtt/nearFrameTime)
}

// close ends the link. An error is passed on to the peer, unless the two have finished the exchange.
func (l *link) close(err error) {
	l.mu.Lock()
	l.failLocked(errLinkClosed, false)
	tell := err != nil && !l.quiet && (l.posted > 0 || !l.heardAt.IsZero())
	routes := l.routes
	for number, m := range l.arrived {
		m.Release()
		delete(l.arrived, number)
	}
	l.mu.Unlock()
	l.workers.Wait()
	if err == nil {
		l.delivered.Store(l.payload) // the last receipts may still be on their way
	}
	if tell {
		l.abort(routes, err)
	}
}

func (l *link) abort(routes []*route, err error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(l.ctx), farewell)
	defer cancel()
	var tries sync.WaitGroup
	for _, r := range routes {
		tries.Go(func() {
			if r.send(ctx, l.peerIdentity(), abortFrame(l.id, r.replyTo, err), vrp.PriorityHigh) == nil {
				cancel()
			}
		})
	}
	tries.Wait()
}
