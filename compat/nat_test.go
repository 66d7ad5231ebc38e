//go:build compat

package compat

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/wire"
)

// A nat joins two endpoints, and records what they send. The one inside reaches the other at
// gateway, and is seen at public, which rebind changes.
type nat struct {
	inside, outside netip.AddrPort
	inner           *net.UDPConn

	mu      sync.Mutex
	outer   *net.UDPConn
	packets []packet
	passed  int // how many of packets have been forwarded
	holding bool
}

// A packet is one that a nat has taken.
type packet struct {
	wire.Header
	outbound    bool
	whole, body []byte // body follows the header
}

func (p packet) opens() bool   { return p.Type == wire.TypeOpen || p.Type == wire.TypeHello }
func (p packet) answers() bool { return p.Type == wire.TypeAccept || p.Type == wire.TypeWelcome }

func startNAT(t *testing.T, inside, outside netip.AddrPort) *nat {
	t.Helper()
	n := &nat{inside: inside, outside: outside}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.inner, n.outer = n.listen(t, inside), n.listen(t, outside)
	return n
}

func (n *nat) listen(t *testing.T, sender netip.AddrPort) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	var reader sync.WaitGroup
	reader.Go(func() {
		buffer := make([]byte, 1<<16)
		for {
			size, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			if from == sender { // a port may have been another test's
				n.take(conn, bytes.Clone(buffer[:size]))
			}
		}
	})
	t.Cleanup(func() {
		conn.Close()
		reader.Wait()
	})
	return conn
}

func (n *nat) take(conn *net.UDPConn, data []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if conn != n.inner && conn != n.outer {
		return
	}
	p := packet{outbound: conn == n.inner, whole: data}
	p.body, _ = p.Parse(data) // a malformed one is for the far end to refuse
	n.packets = append(n.packets, p)
	if n.holding && p.outbound == n.packets[0].outbound {
		return
	}
	n.holding = false
	for _, p := range n.packets[n.passed:] {
		if p.outbound {
			_, _ = n.outer.WriteToUDPAddrPort(p.whole, n.outside)
		} else {
			_, _ = n.inner.WriteToUDPAddrPort(p.whole, n.inside)
		}
	}
	n.passed = len(n.packets)
}

func (n *nat) gateway() netip.AddrPort { return n.inner.LocalAddr().(*net.UDPAddr).AddrPort() }

func (n *nat) public() netip.AddrPort {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.outer.LocalAddr().(*net.UDPAddr).AddrPort()
}

// holdUntilBothCall lets nothing through until each side has sent, so each opens a session of its own.
func (n *nat) holdUntilBothCall() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.holding = true
}

// rebind changes the public port. The old one stays bound, so that no other test gets it, and drops all.
//
// It first waits for a lull, since a late ACK would tell a session of the move and so hide a fault.
// A busy machine may cut that short, which cannot fail a test.
func (n *nat) rebind(t *testing.T) {
	t.Helper()
	for count := -1; count != len(n.seen()); {
		count = len(n.seen())
		time.Sleep(200 * time.Millisecond)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.outer = n.listen(t, n.outside)
}

func (n *nat) seen() []packet {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.packets)
}

// sessions counts those that have been answered, by their initiators' connection IDs.
func (n *nat) sessions() int {
	answered := map[uint64]bool{}
	for _, p := range n.seen() {
		if p.answers() {
			answered[p.Destination] = true
		}
	}
	return len(answered)
}
