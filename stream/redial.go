package stream

import (
	"context"
	"errors"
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

var errStillGone = errors.New("the peer has not come back")

// goodbyes holds the round trips to the peers that have just left connections which we dialed.
type goodbyes struct{ roundTrips sync.Map }

func (g *goodbyes) add(peer netip.AddrPort, roundTrip time.Duration) {
	if _, known := g.roundTrips.LoadOrStore(peer, &roundTrip); !known {
		time.AfterFunc(redialWithin, func() { g.roundTrips.CompareAndDelete(peer, &roundTrip) })
	}
}

// limitRedial returns a context that ends soon, with errStillGone, if the peer has just said goodbye and does not answer.
func (h *hub) limitRedial(ctx context.Context, peer netip.AddrPort) (_ context.Context, stop func()) {
	roundTrip, ok := h.goodbyes.roundTrips.Load(peer)
	if !ok {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(redialTrips**roundTrip.(*time.Duration)+redialSlack, func() {
		if stats, _ := h.endpoint.PeerStats(peer); stats.State == vrp.PeerClosed {
			h.goodbyes.roundTrips.Delete(peer)
			cancel(errStillGone)
		}
	})
	return ctx, func() {
		timer.Stop()
		cancel(nil)
	}
}
