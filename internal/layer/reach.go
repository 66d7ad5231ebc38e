package layer

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/hostport"
)

// attemptDelay is the Connection Attempt Delay of https://www.rfc-editor.org/rfc/rfc8305#section-5.
const attemptDelay = 250 * time.Millisecond

// Reach turns "host:port" into the address to send to. It races the addresses of a name as RFC 8305 does,
// and fails if each refuses us or stays silent. With only one to choose from it sends nothing.
func Reach(ctx context.Context, endpoint *vrp.Endpoint, address string) (netip.AddrPort, error) {
	peers, err := candidates(ctx, endpoint, address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	if len(peers) == 1 {
		return peers[0], nil
	}
	for _, peer := range peers {
		if stats, _ := endpoint.PeerStats(peer); stats.State == vrp.PeerConnected {
			return peer, nil
		}
	}
	peer, err := Race(ctx, endpoint, interleave(peers))
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("vrp: reaching %s: %w", address, err)
	}
	return peer, nil
}

func candidates(ctx context.Context, endpoint *vrp.Endpoint, address string) ([]netip.AddrPort, error) {
	host, port, err := hostport.Split(address)
	if err != nil || host == "" {
		peer, err := endpoint.Resolve(ctx, address) // for its error
		return []netip.AddrPort{peer}, err
	}
	resolve := func(addr netip.Addr) (netip.AddrPort, error) {
		return endpoint.Resolve(ctx, netip.AddrPortFrom(addr, port).String())
	}
	found, err := hostport.Candidates(ctx, host, func(addr netip.Addr) bool {
		_, err := resolve(addr)
		return err == nil
	})
	if err != nil {
		return nil, fmt.Errorf("vrp: %w", err)
	}
	peers := make([]netip.AddrPort, len(found))
	for i, addr := range found {
		peers[i], err = resolve(addr)
		if err != nil {
			return nil, err
		}
	}
	return peers, nil
}

// interleave has the families take turns, so that one that is broken costs a single delay.
func interleave(peers []netip.AddrPort) (mixed []netip.AddrPort) {
	for want4 := peers[0].Addr().Is4(); len(peers) > 0; want4 = !want4 {
		i := max(0, slices.IndexFunc(peers, func(p netip.AddrPort) bool { return p.Addr().Is4() == want4 }))
		mixed = append(mixed, peers[i])
		peers = slices.Delete(peers, i, i+1)
	}
	return mixed
}

// Race starts an attempt after each delay or failure, and returns the first peer to answer.
func Race(ctx context.Context, endpoint *vrp.Endpoint, peers []netip.AddrPort) (netip.AddrPort, error) {
	type result struct {
		peer netip.AddrPort
		err  error
	}
	results := make(chan result, len(peers))
	racing, cancel := context.WithCancel(ctx)
	var attempts sync.WaitGroup
	defer attempts.Wait()
	defer cancel()

	var failure error
	for running := 0; running > 0 || len(peers) > 0; {
		var next <-chan time.Time
		if len(peers) > 0 {
			peer := peers[0]
			peers, running, next = peers[1:], running+1, time.After(attemptDelay)
			attempts.Go(func() { results <- result{peer, attempt(racing, endpoint, peer)} })
		}
		select {
		case <-next:
		case r := <-results:
			running--
			switch {
			case r.err == nil:
				return r.peer, nil
			case ctx.Err() != nil:
				return netip.AddrPort{}, ctx.Err()
			case failure == nil || errors.Is(failure, vrp.ErrPeerSilent): // a refusal says more
				failure = r.err
			}
		}
	}
	return netip.AddrPort{}, failure
}
