package sensor

import (
	"context"
	"encoding/binary"
	"net/netip"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/transport"
)

// VRP is a Publisher and a Subscriber in the default configuration. It gives every field of the frames but their Data.
type VRP vrp.Frame

// Publish implements Publisher. It sends nothing, so the first scan meets an unknown path.
func (v VRP) Publish(ctx context.Context, host netip.Addr, peers []netip.AddrPort) (func(int) error, error) {
	endpoint, err := transport.VRP{}.Open(ctx, host)
	if err != nil {
		return nil, err
	}
	frame := vrp.Frame(v)
	frame.Data = make([]byte, ScanSize)
	return func(number int) error {
		binary.BigEndian.PutUint32(frame.Data, uint32(number))
		_, err := endpoint.Broadcast(peers, frame)
		return err
	}, nil
}

// Subscribe implements Subscriber.
func (VRP) Subscribe(ctx context.Context, host netip.Addr, deliver func(number, lost int)) (netip.AddrPort, error) {
	return transport.VRP{}.Listen(ctx, host, transport.Sink{Deliver: func(data []byte, lost int) {
		deliver(int(binary.BigEndian.Uint32(data)), lost)
	}})
}
