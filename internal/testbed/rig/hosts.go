package rig

import (
	"context"
	"crypto/ecdh"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/hostport"
)

// Identified returns the configuration of an endpoint that trusts anyone, with a key that depends only on name.
func Identified(name string) *vrp.Config {
	key, err := ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "-%-31.31s", name)) // X25519 clears bits of the first byte
	if err != nil {
		panic(err)
	}
	return &vrp.Config{PrivateKey: key, Trust: func(vrp.Identity) bool { return true }}
}

// Identity returns the one that goes with [Identified].
func Identity(name string) vrp.Identity {
	return vrp.IdentityOf(Identified(name).PrivateKey.PublicKey())
}

// Start opens a further endpoint on the network.
func (w *World) Start(t *testing.T, address string, config *vrp.Config) *vrp.Endpoint {
	t.Helper()
	return NewEndpoint(t, w.NewConn(t, address), config)
}

// Names returns a context under which every name has these addresses, and only the unrouted ones lack a route.
func Names(ctx context.Context, addresses []string, unrouted ...string) context.Context {
	return hostport.WithSystem(ctx, hostport.System{
		LookupNetIP: func(context.Context, string, string) (found []netip.Addr, _ error) {
			for _, address := range addresses {
				found = append(found, netip.MustParseAddr(address))
			}
			return found, nil
		},
		HasRoute: func(to netip.AddrPort) bool { return !slices.Contains(unrouted, to.Addr().String()) },
	})
}

// StartDualStack opens an endpoint that is at both 10.0.0.6 and fd00::6.
func (w *World) StartDualStack(t *testing.T, config *vrp.Config) *vrp.Endpoint {
	t.Helper()
	d := &dualStack{
		PacketConn: w.NewConn(t, "[fd00::6]:9000"), v4: w.NewConn(t, "10.0.0.6:9000"),
		arrivals: make(chan arrival), closed: make(chan struct{}),
	}
	go d.forward(d.PacketConn)
	go d.forward(d.v4)
	return NewEndpoint(t, d, config)
}

type arrival struct {
	data []byte
	from net.Addr
}

type dualStack struct {
	net.PacketConn // IPv6
	v4             net.PacketConn
	arrivals       chan arrival
	closed         chan struct{}
}

func (d *dualStack) forward(conn net.PacketConn) {
	for {
		b := make([]byte, 1500)
		n, from, err := conn.ReadFrom(b)
		if err != nil {
			return
		}
		select {
		case d.arrivals <- arrival{b[:n], from}:
		case <-d.closed:
		}
	}
}

func (d *dualStack) ReadFrom(b []byte) (int, net.Addr, error) {
	select {
	case a := <-d.arrivals:
		return copy(b, a.data), a.from, nil
	case <-d.closed:
		return 0, nil, net.ErrClosed
	}
}

func (d *dualStack) WriteTo(b []byte, to net.Addr) (int, error) {
	if to.(*net.UDPAddr).IP.To4() != nil {
		return d.v4.WriteTo(b, to)
	}
	return d.PacketConn.WriteTo(b, to)
}

func (d *dualStack) LocalAddr() net.Addr { return &net.UDPAddr{IP: net.IPv6unspecified, Port: 9000} }

func (d *dualStack) Close() error {
	close(d.closed)
	_ = d.v4.Close() // fails only the second time
	return d.PacketConn.Close()
}
