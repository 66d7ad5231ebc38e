// Package vrptest is an in-memory UDP network with loss, delay and bottlenecks, for testing
// programs that run over a [net.PacketConn].
//
// A [Network] made inside a [testing/synctest] bubble runs in virtual time, so minutes on a
// slow path take milliseconds. Anywhere else it runs in real time. It opens no socket, and
// nothing is left running once its connections are closed.
package vrptest

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/udp"
)

// firstDynamicPort starts the range of RFC 6335 from which port 0 picks.
const firstDynamicPort = 49152

// A Network joins any number of hosts, each named by an IP address. All traffic from one host
// to another shares one bottleneck. So does all traffic between the ports of one host, in both
// directions together: give the two ends of a test different addresses.
//
// A Network is safe for concurrent use.
type Network struct {
	start time.Time
	seed  uint64

	mu     sync.Mutex // also guards every Conn
	shape  netsim.Shape
	conns  map[netip.AddrPort]*Conn
	routes map[hostPair]*route
	flying netsim.Agenda[packet]
	timer  *time.Timer // wakes the network for the next arrival
	wakeAt time.Duration
}

// NewNetwork returns a network with path between every two hosts.
// It fails, naming the field, if path makes no sense.
func NewNetwork(path Path) (*Network, error) {
	shape, err := path.shape()
	if err != nil {
		return nil, err
	}
	return &Network{
		start:  time.Now(),
		seed:   path.Seed,
		shape:  shape,
		conns:  map[netip.AddrPort]*Conn{},
		routes: map[hostPair]*route{},
		wakeAt: never,
	}, nil
}

// Listen opens a connection at an address such as "10.0.0.1:9000" or "[fd00::1]:9000".
// Port 0 picks a free port. An address is free again as soon as its connection is closed,
// and packets still on their way reach the new listener.
func (n *Network) Listen(address string) (*Conn, error) {
	local, err := netip.ParseAddrPort(address)
	if err != nil || !isHost(local.Addr()) {
		return nil, fmt.Errorf("vrptest: listen %q: want one host's IP address and a port, such as 10.0.0.1:9000", address)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	local, err = n.vacancy(unmap(local))
	if err != nil {
		return nil, fmt.Errorf("vrptest: listen %q: %w", address, err)
	}
	n.deliver() // what was due before now is not for this listener
	conn := &Conn{network: n, local: local}
	conn.changed.L, conn.marking = &n.mu, udp.NewMarking(conn, conn.read, conn.write)
	n.conns[local] = conn
	n.schedule()
	return conn, nil
}

// SetPath changes the path for packets written from now on. Those already on their way arrive
// as they would have. The seed stays the one given to [NewNetwork].
func (n *Network) SetPath(path Path) error {
	shape, err := path.shape()
	if err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.shape = shape
	for _, r := range n.routes {
		r.link.Reshape(shape)
	}
	return nil
}

// Counts returns the totals so far for packets sent from one host to another.
func (n *Network) Counts(from, to netip.Addr) Counts {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.deliver()
	r := n.routes[hostPair{from.Unmap(), to.Unmap()}]
	if r == nil {
		return Counts{}
	}
	c := r.link.Counts()
	return Counts{Packets: c.Packets, Bytes: c.Bytes, Lost: c.Lost, Overflowed: c.Overflowed, Discarded: r.discarded, Marked: c.Marked}
}

// vacancy returns want if it is free, or for port 0 a free address on the same host.
func (n *Network) vacancy(want netip.AddrPort) (netip.AddrPort, error) {
	if want.Port() != 0 {
		if n.conns[want] != nil {
			return want, errors.New("address already in use")
		}
		return want, nil
	}
	for port := firstDynamicPort; port <= math.MaxUint16; port++ {
		if addr := netip.AddrPortFrom(want.Addr(), uint16(port)); n.conns[addr] == nil {
			return addr, nil
		}
	}
	return want, errors.New("no free port")
}

func isHost(addr netip.Addr) bool {
	return addr.IsValid() && !addr.Unmap().IsUnspecified() && !addr.IsMulticast()
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
