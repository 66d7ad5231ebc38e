package bulk

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
)

const (
	maxRoutes = 16
	// leastFlight is what a route may carry before its rate is known.
	leastFlight = 2 * frameSize
	// creditStep is how many frames are handled between credits. It is well below leastWindow.
	creditStep = 4
	// maxCredits limits those in flight on a route, which may be dead.
	maxCredits = 128
)

// An address is one way to the other side of a transfer.
type address struct {
	endpoint         *vrp.Endpoint
	peer             netip.AddrPort
	channel, replyTo uint16 // the peer's and ours
}

func (a address) send(ctx context.Context, to vrp.Identity, data []byte, priority vrp.Priority) error {
	_, err := a.endpoint.Send(ctx, a.peer, vrp.Frame{Data: data, Channel: a.channel, Priority: priority, To: to})
	return err
}

// A route is an address in use. The link's lock guards it.
type route struct {
	address
	ctx    context.Context // of its frames of records
	recall context.CancelFunc

	rate          float64       // bytes a second
	minRTT        time.Duration // zero until it is known
	flight, limit int           // bytes
	credits       int           // in flight
	advertised    uint64
	creditedAt    time.Time

	arrivals int64 // packets
	movedAt  time.Time
	stalled  bool
	err      error // why its last frame failed

	reached bool // it has delivered a frame
	goodbye inbox.Goodbye
}

func (r *route) load() float64 { return float64(r.flight) / float64(r.limit) }
func (r *route) healthy() bool { return r.err == nil && !r.stalled }

// addRoute does nothing for an address that is known. A peer that keeps moving has its newest
// address take the place of one that failed.
func (l *link) addRoute(a address) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil || slices.ContainsFunc(l.routes, func(r *route) bool { return r.address == a }) {
		return
	}
	if len(l.routes) == maxRoutes {
		dead := slices.IndexFunc(l.routes, func(r *route) bool { return r.err != nil })
		if dead < 0 {
			return
		}
		l.routes[dead].recall()
		l.routes = slices.Delete(l.routes, dead, dead+1)
	}
	r := &route{address: a, limit: leastFlight, movedAt: time.Now()}
	r.ctx, r.recall = context.WithCancel(l.ctx)
	l.routes = append(l.routes, r)
}

// dispatch gives waiting frames to the routes that have room. Each route holds about the same time's
// worth, so each gets a share in step with its speed.
func (l *link) dispatch() {
	for l.err == nil && len(l.queue) > 0 {
		r := l.idlestRoute()
		if r == nil || r.flight >= r.limit {
			return
		}
		f, ctx, to, priority := l.queue[0], r.ctx, l.identity, l.priority
		l.queue = slices.Delete(l.queue, 0, 1)
		header{f.kind, r.replyTo, l.id, f.number}.appendTo(f.bytes[:0])
		r.flight += len(f.bytes)
		l.workers.Go(func() {
			err := r.send(ctx, to, f.bytes, priority)
			l.settle(r, f, err, ctx.Err() != nil)
		})
		l.changed.Broadcast()
	}
}

// rate returns the bytes a second that the routes take together.
func (l *link) rate() (sum float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.routes {
		if r.healthy() {
			sum += r.rate
		}
	}
	return sum
}

// idlestRoute returns a stalled one only if there is no other.
func (l *link) idlestRoute() (best *route) {
	for _, r := range l.routes {
		if r.err == nil && (best == nil || best.stalled && !r.stalled || best.stalled == r.stalled && r.load() < best.load()) {
			best = r
		}
	}
	return best
}

// settle queues a frame again if it failed. That is safe, since the peer drops a number it has had.
func (l *link) settle(r *route, f *outFrame, err error, recalled bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r.flight -= len(f.bytes)
	if !recalled {
		l.judge(r, err)
	}
	if err == nil {
		l.unsettled--
		if f.number == 0 {
			l.openedAt = time.Now()
		}
		l.delivered.Add(int64(f.payload))
		if cap(f.bytes) == frameSize {
			l.spare = append(l.spare, f.bytes)
		}
		l.changed.Broadcast()
	} else {
		l.queue = append(l.queue, f)
		slices.SortFunc(l.queue, func(a, b *outFrame) int { return cmp.Compare(a.number, b.number) })
	}
	l.dispatch()
}

func (l *link) judge(r *route, err error) {
	r.err = err
	if err == nil {
		l.retries, r.reached = 0, true
	}
}

// sendCredit uses every route, so that the server learns of each, and a dead one is seen to return.
// Credits are also the heartbeat that keeps a NAT open and shows that a busy side is still there.
func (l *link) sendCredit() {
	// A server does not know the transfer until it has read the request. If it then stays silent, it may
	// have closed with the request unread, and only another frame finds that out.
	now := time.Now()
	if l.err != nil || l.heardAt.IsZero() && (l.openedAt.IsZero() || now.Sub(l.openedAt) < heartbeat) {
		return
	}
	for _, r := range l.routes {
		beat := now.Sub(r.creditedAt) >= heartbeat
		if r.credits >= maxCredits || !beat && (r.err != nil || l.granted < r.advertised+creditStep) {
			continue
		}
		r.advertised, r.creditedAt = l.granted, now
		r.credits++
		to, frame := l.identity, header{frameCredit, r.replyTo, l.id, l.granted}.appendTo(nil)
		l.workers.Go(func() {
			err := r.send(l.ctx, to, frame, vrp.PriorityNormal)
			l.mu.Lock()
			defer l.mu.Unlock()
			r.credits--
			l.judge(r, err)
			if err == nil && beat && l.heardAt.Before(now) {
				l.unanswered++
			}
		})
	}
}
