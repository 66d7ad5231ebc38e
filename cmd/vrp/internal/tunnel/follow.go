package tunnel

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// lookupAfter is more silence than lies between the endpoint's heartbeats.
	lookupAfter = 15 * time.Second
	// answerTime is how long an address has to answer, and lies between two lookups.
	answerTime = 5 * time.Second
)

var errMoved = errors.New("its name now leads to another address")

// A Lookup returns the addresses that a listener's name has now.
type Lookup func(context.Context) ([]netip.AddrPort, error)

// Follow lends a route to use, and looks the listener up again whenever that is silent. If the same run
// answers at a new address, its connections go on there. If another does, use's context ends.
func (lookup Lookup) Follow(ctx context.Context, r remote.Route, use func(context.Context, remote.Route) error) error {
	running, cancel := context.WithCancelCause(ctx)
	var following sync.WaitGroup
	defer following.Wait()
	defer cancel(nil)
	following.Go(func() {
		f := follower{endpoint: r.Endpoint, at: r.Peer}
		for pause(running, answerTime) {
			if f.isSilent() && f.isReplaced(running, lookup) {
				cancel(errMoved)
				r.Endpoint.Drop(f.at) // or its connections would wait out their patience
			}
		}
	})
	err := use(running, r)
	if errors.Is(context.Cause(running), errMoved) {
		return errMoved
	}
	return err
}

// A follower knows one run of a listener.
type follower struct {
	endpoint  *vrp.Endpoint
	at        netip.AddrPort
	stats     vrp.PeerStats
	reachedAt time.Time // when it last had acknowledged a packet, or nothing waited for it
}

// isSilent holds too if only our packets are lost. It finds the run by its session, since an address that it has left may be another's.
func (f *follower) isSilent() bool {
	if f.stats.Session == 0 {
		f.stats, _ = f.endpoint.PeerStats(f.at)
		f.reachedAt = time.Now()
		return false
	}
	for _, addr := range f.endpoint.Peers() {
		if stats, _ := f.endpoint.PeerStats(addr); stats.Session == f.stats.Session {
			if stats.FramesPending == 0 || stats.PacketsAcked != f.stats.PacketsAcked {
				f.reachedAt = time.Now()
			}
			f.at, f.stats = addr, stats
		}
	}
	return max(time.Since(f.stats.LastHeard), time.Since(f.reachedAt)) > lookupAfter
}

// isReplaced reports whether the name has passed to another run, which answers while this one does not.
func (f *follower) isReplaced(ctx context.Context, lookup Lookup) bool {
	addrs, err := lookup(ctx)
	if err != nil || slices.Contains(addrs, f.at) { // an outage, for all that we know
		return false
	}
	for _, addr := range addrs {
		_ = f.endpoint.AddAddress(f.at, addr) // past the limit, the call below still opens a way through most NATs
	}
	if !pause(ctx, answerTime) {
		return false
	}
	for _, addr := range addrs {
		// The second answer shows that the silence is not that of a new outage.
		if f.isSilent() && f.anotherAnswers(ctx, addr) && pause(ctx, answerTime) && f.anotherAnswers(ctx, addr) {
			return f.isSilent()
		}
	}
	return false
}

func (f *follower) anotherAnswers(ctx context.Context, addr netip.AddrPort) bool {
	ctx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	receipt, err := f.endpoint.Send(ctx, addr, vrp.Frame{Channel: layer.StreamChannel}) // which ignores an empty frame
	stats, _ := f.endpoint.PeerStats(addr)
	return err == nil && receipt.Session != f.stats.Session && stats.Identity == f.stats.Identity
}
