package transport

import (
	"context"
	"net/netip"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/container/ring"
)

// VRP sends each piece of data as a frame. The zero value is reliable, in the default configuration.
type VRP struct {
	// Variant is added to the name, to tell several apart in one row.
	Variant string
	Config  *vrp.Config
	// Via, if set, is the sender's whole configuration.
	Via []string
	// Frame gives every field of the frames but their Data.
	Frame vrp.Frame
}

// Name implements Transport.
func (v VRP) Name() string {
	if v.Variant == "" {
		return "vrp"
	}
	return "vrp " + v.Variant
}

// Open returns an endpoint on a free port of host.
func (v VRP) Open(ctx context.Context, host netip.Addr) (*vrp.Endpoint, error) {
	endpoint, err := vrp.Listen(netip.AddrPortFrom(host, 0).String(), v.Config)
	if err == nil {
		closeWith(ctx, endpoint)
	}
	return endpoint, err
}

// Listen implements Transport.
func (v VRP) Listen(ctx context.Context, host netip.Addr, sink Sink) (netip.AddrPort, error) {
	endpoint, err := v.Open(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	go drainFrames(ctx, endpoint, sink)
	return endpoint.Addr(), nil
}

func drainFrames(ctx context.Context, endpoint *vrp.Endpoint, sink Sink) {
	for {
		message, err := endpoint.Receive(ctx)
		if err != nil {
			return
		}
		sink.Deliver(message.Data, Lost(message))
		message.Release()
	}
}

// Dial implements Transport. It sends nothing, so the first frame meets an unknown path.
func (v VRP) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (Send, error) {
	if v.Via != nil {
		v.Config, host = &vrp.Config{Via: v.Via}, netip.IPv4Unspecified()
	}
	endpoint, err := v.Open(ctx, host)
	if err != nil {
		return nil, err
	}
	var posted ring.Ring[*vrp.Pending]
	return func(data []byte) error {
		frame := v.Frame
		frame.Data = data
		pending, err := endpoint.Post(ctx, peer, frame)
		if err != nil {
			return err
		}
		posted.Push(pending)
		return reap(ctx, &posted)
	}, nil
}

// reap forgets the oldest frames that have ended, and returns the error of one that failed.
func reap(ctx context.Context, posted *ring.Ring[*vrp.Pending]) error {
	for posted.Len() > 0 {
		select {
		case <-(*posted.At(posted.Head())).Done():
			if _, err := posted.Pop().Wait(ctx); err != nil {
				return err
			}
		default:
			return nil
		}
	}
	return nil
}

// Lost returns the number of bytes in a message's holes.
func Lost(message *vrp.Message) (bytes int) {
	for _, hole := range message.Holes {
		bytes += hole.Len()
	}
	return bytes
}
