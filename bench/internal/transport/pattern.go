package transport

import (
	"context"
	"net/netip"
	"sync"

	"github.com/vrp/vrp"
)

// A Pattern is a way to write a program that sends frames one way, with so many on their way at once.
type Pattern struct {
	VRP
	InFlight int
	// Blocking has a goroutine in Send for each of them. Otherwise one goroutine calls Post.
	Blocking bool
	// Receivers is how many goroutines call Receive.
	Receivers int
}

// Listen implements Transport.
func (p Pattern) Listen(ctx context.Context, host netip.Addr, sink Sink) (netip.AddrPort, error) {
	endpoint, err := p.Open(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	for range p.Receivers {
		go drainFrames(ctx, endpoint, sink)
	}
	return endpoint.Addr(), nil
}

// Dial implements Transport. Its Send repeats the data until ctx ends.
func (p Pattern) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (Send, error) {
	endpoint, err := p.Open(ctx, host)
	if err != nil {
		return nil, err
	}
	if p.Blocking {
		return func(data []byte) error { return p.sendFromMany(ctx, endpoint, peer, data) }, nil
	}
	return func(data []byte) (err error) {
		window := make([]*vrp.Pending, p.InFlight)
		for i := 0; err == nil; i = (i + 1) % len(window) {
			if window[i] != nil {
				_, err = window[i].Wait(ctx)
			}
			if err == nil {
				window[i], err = endpoint.Post(ctx, peer, vrp.Frame{Data: data})
			}
		}
		return err
	}, nil
}

func (p Pattern) sendFromMany(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort, data []byte) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var senders sync.WaitGroup
	for range p.InFlight {
		senders.Go(func() {
			for {
				if _, err := endpoint.Send(ctx, peer, vrp.Frame{Data: data}); err != nil {
					fail(err)
					return
				}
			}
		})
	}
	senders.Wait()
	return context.Cause(ctx)
}
