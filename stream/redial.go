package stream

import (
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// A pool such as net/http's dials again when a connection ends. If the peer has said goodbye, that dial
// would wait out PeerTimeout. It cannot just be refused, since the peer may have restarted. So it gets
// the time that an answer takes, and later dials get the usual.
const (
	redialWithin = 10 * time.Second
	redialTrips  = 2
	redialSlack  = 50 * time.Millisecond
)

type route struct {
	endpoint *vrp.Endpoint
	peer     netip.AddrPort
}

type roundTrip struct {
	length time.Duration
	expiry *time.Timer
}

// roundTrips are those of dialed connections that have just ended. An endpoint forgets them at a goodbye.
type roundTrips struct {
	mu sync.Mutex
	of map[route]roundTrip
}

var recent = roundTrips{of: map[route]roundTrip{}}

func (r *roundTrips) add(to route, length time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	expiry := r.of[to].expiry
	if expiry == nil {
		expiry = time.AfterFunc(redialWithin, func() { r.forget(to) })
	}
	expiry.Reset(redialWithin)
	r.of[to] = roundTrip{length, expiry}
}

func (r *roundTrips) get(to route) (length time.Duration, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	found, ok := r.of[to]
	return found.length, ok
}

func (r *roundTrips) forget(to route) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if found, ok := r.of[to]; ok {
		found.expiry.Stop()
		delete(r.of, to)
	}
}

// limitRedial fails a dial soon if the peer has just said goodbye, and does not answer.
func (c *Conn) limitRedial() (stop func() bool) {
	to := route{c.endpoint, c.remote}
	length, ok := recent.get(to)
	if !ok {
		return func() bool { return false }
	}
	return time.AfterFunc(redialTrips*length+redialSlack, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.dialing() && c.peerHasLeft() {
			recent.forget(to)
			c.fail(vrp.ErrPeerClosed)
			c.stopHearing()
		}
	}).Stop
}
