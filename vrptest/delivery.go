package vrptest

import (
	"bytes"
	"fmt"
	"hash/fnv"
	"math"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/datagram"
)

const never = time.Duration(math.MaxInt64)

type hostPair struct{ from, to netip.Addr }

type route struct {
	link      *netsim.Link
	discarded int64
}

type packet struct {
	from, to netip.AddrPort
	data     []byte
	ecn      datagram.ECN
}

func (p packet) hosts() hostPair { return hostPair{p.from.Addr(), p.to.Addr()} }
func (p packet) ipBytes() int    { return netsim.IPBytes(len(p.data), p.to.Addr()) }

// wake is the timer's function. The other methods in this file need n.mu held.
func (n *Network) wake() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.wakeAt = never
	n.deliver()
	n.schedule()
}

// send puts a copy of p on its way.
func (n *Network) send(p packet) {
	p.data = bytes.Clone(p.data)
	for _, at := range n.route(p.hosts()).link.OfferECN(time.Since(n.start), p.ipBytes(), &p.ecn) {
		n.flying.Push(at, p)
	}
	n.deliver()
	n.schedule()
}

func (n *Network) route(hosts hostPair) *route {
	r := n.routes[hosts]
	if r == nil {
		// Seeded by its addresses, a route does not depend on which goroutine writes first.
		hash := fnv.New64a()
		fmt.Fprintln(hash, n.seed, hosts.from, hosts.to)
		r = &route{link: netsim.NewLink(n.shape, hash.Sum64())}
		n.routes[hosts] = r
	}
	return r
}

// deliver hands over every packet that is due.
func (n *Network) deliver() {
	now := time.Since(n.start)
	for {
		p, due := n.flying.Pop(now)
		if !due {
			return
		}
		if conn := n.conns[p.to]; conn == nil || !conn.accept(p) {
			n.routes[p.hosts()].discarded++
		}
	}
}

// schedule sets the timer for the next arrival, or stops it if nobody could receive that.
func (n *Network) schedule() {
	next, ok := n.flying.Next()
	if !ok || len(n.conns) == 0 {
		next = never
	}
	if next == n.wakeAt {
		return
	}
	n.wakeAt = next
	switch {
	case next == never:
		n.timer.Stop()
	case n.timer == nil:
		n.timer = time.AfterFunc(next-time.Since(n.start), n.wake)
	default:
		n.timer.Reset(next - time.Since(n.start))
	}
}
