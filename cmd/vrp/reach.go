package main

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/layer"
)

// stripeRace is how long one of several routes may race, since the transfer can do without it.
const stripeRace = 2 * time.Second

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

// routes gives each address an endpoint of its own, so that the server can tell the routes apart.
func (n *network) routes(addresses []string) (_ []bulk.Route, err error) {
	ctx, routes, targets := n.cmd.Context(), make([]bulk.Route, len(addresses)), make([]target, len(addresses))
	for i, address := range addresses {
		targets[i], err = resolvePeer(ctx, address)
		if err != nil {
			return nil, err
		}
		routes[i].Peer = targets[i].first
		routes[i].Endpoint, err = n.call(targets[i])
		if err != nil {
			return nil, err
		}
	}
	if len(routes) == 1 {
		routes[0].Peer, err = targets[0].reach(ctx, routes[0].Endpoint)
		return routes, err
	}
	ctx, cancel := context.WithTimeout(ctx, stripeRace)
	defer cancel()
	var races sync.WaitGroup
	for i, t := range targets {
		races.Go(func() {
			if peer, err := t.reach(ctx, routes[i].Endpoint); err == nil {
				routes[i].Peer = peer
			}
		})
	}
	races.Wait()
	return routes, nil
}
