package layer

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// attempt calls a peer until it is connected, refuses us or is found silent, or ctx ends.
func attempt(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort) error {
	before, known := endpoint.PeerStats(peer)
	ours := !known || departed(before.State)
	err := call(ctx, endpoint, peer)
	for errors.Is(err, vrp.ErrDropped) { // by another race, which had started the call and is over
		err = call(ctx, endpoint, peer)
	}
	// One that has answered, or that frames wait for, may have other users by now.
	if after, _ := endpoint.PeerStats(peer); ours && after.State != vrp.PeerConnected && after.FramesPending == 0 && err != nil {
		endpoint.Drop(peer)
	}
	return err
}

func departed(state vrp.PeerState) bool {
	return state == vrp.PeerClosed || state == vrp.PeerSilent || state == vrp.PeerRefused
}

func call(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort) error {
	calling, cancel := context.WithCancelCause(ctx)
	var caller sync.WaitGroup
	defer caller.Wait()
	defer cancel(nil)

	events := endpoint.Events(calling, peer)
	switch stats, _ := endpoint.PeerStats(peer); {
	case stats.State == vrp.PeerConnected:
		return nil
	case departed(stats.State):
		return probe(ctx, endpoint, peer)
	}
	caller.Go(func() { cancel(endpoint.KeepAlive(calling, peer, time.Second)) })
	for event := range events {
		if event.State == vrp.PeerConnected {
			return nil
		}
		if departed(event.State) {
			return event.Err
		}
	}
	return cmp.Or(context.Cause(calling), vrp.ErrClosed)
}

// probe is for a peer that has departed, since no event would tell that it is still away. A frame has an
// outcome either way, and a stream listener ignores an empty one.
func probe(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort) error {
	_, err := endpoint.Send(ctx, peer, vrp.Frame{Channel: StreamChannel})
	if errors.Is(err, vrp.ErrNoChannel) || errors.Is(err, vrp.ErrPeerRestarted) {
		return nil
	}
	return Cause(err)
}
