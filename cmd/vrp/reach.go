package main

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// maxFurther is how many further addresses Endpoint.AddAddress takes for a peer.
	maxFurther = 7
	// alsoRace is how long a peer's addresses may race. If none has answered by then, the first is called.
	alsoRace = 2 * time.Second
)

// call opens an endpoint for reaching t.
func (n *network) call(t target) (*vrp.Endpoint, error) {
	if t.several {
		return n.open(":0") // both families
	}
	return n.openCaller(t.first)
}

// reach returns the address of t that answers first.
func (t target) reach(ctx context.Context, endpoint *vrp.Endpoint) (netip.AddrPort, error) {
	if !t.several {
		return t.first, nil
	}
	return layer.Reach(ctx, endpoint, t.address)
}

// choose settles on one address, for a command that goes on to open several endpoints.
func (n *network) choose(address string) (netip.AddrPort, error) {
	t, err := resolvePeer(n.cmd.Context(), address)
	if err != nil || !t.several {
		return t.first, err
	}
	scout, err := n.call(t)
	if err != nil {
		return netip.AddrPort{}, err
	}
	defer scout.Close()
	return t.reach(n.cmd.Context(), scout)
}

// connect opens an endpoint for reaching a peer, which may have further addresses.
func (n *network) connect(address string, also []string) (*vrp.Endpoint, netip.AddrPort, error) {
	ctx := n.cmd.Context()
	t, err := resolvePeer(ctx, address)
	if err != nil {
		return nil, t.first, err
	}
	if len(also) > 0 {
		return n.connectToAll(t, also)
	}
	endpoint, err := n.call(t)
	if err != nil {
		return nil, t.first, err
	}
	peer, err := t.reach(ctx, endpoint)
	return endpoint, peer, err
}

// connectToAll makes the first call to whichever address answers, since the others can be added only then.
func (n *network) connectToAll(t target, also []string) (_ *vrp.Endpoint, peer netip.AddrPort, err error) {
	firsts, others := []netip.AddrPort{t.first}, t.others
	for _, address := range also {
		further, err := resolvePeer(n.cmd.Context(), address)
		if err != nil {
			return nil, peer, err
		}
		firsts, others = append(firsts, further.first), append(others, further.others...)
	}
	all, local := slices.Concat(firsts, others), callerAddress(t.first)
	if len(n.flags.via) > 0 || slices.ContainsFunc(all, func(a netip.AddrPort) bool { return callerAddress(a) != local }) {
		local = ":0"
	}
	scout, err := n.open(local) // so that the peer sees only one call from the endpoint that stays
	if err != nil {
		return nil, peer, err
	}
	ctx, cancel := context.WithTimeout(n.cmd.Context(), alsoRace)
	defer cancel()
	peer, err = layer.Race(ctx, scout, all)
	if err != nil {
		peer = t.first // whose error the transfer then reports
	}
	layer.CloseNow(scout)
	endpoint, err := n.open(local)
	all = slices.DeleteFunc(all, func(a netip.AddrPort) bool { return a == peer })
	for _, further := range all[:min(len(all), maxFurther)] {
		if err == nil {
			err = endpoint.AddAddress(peer, further)
		}
	}
	return endpoint, peer, err
}
