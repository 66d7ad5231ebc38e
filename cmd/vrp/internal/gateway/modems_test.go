package gateway

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// modems are further networks of a rig. That of modem i is 10.i.0.0, counting from 1.
type modems struct {
	*rig
	networks []*vrptest.Network
}

func (r *rig) modems(paths ...vrptest.Path) modems {
	m := modems{r, []*vrptest.Network{r.network}}
	for _, path := range paths {
		network, err := vrptest.NewNetwork(path)
		require.NoError(r.t, err)
		m.networks = append(m.networks, network)
	}
	return m
}

func modemAddr(modem int, host byte, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(modem), 0, host}), port)
}

// open returns an endpoint that is on every network.
func (m modems) open(host byte, port uint16) *vrp.Endpoint {
	h := &homes{packets: make(chan datagram), closed: make(chan struct{})}
	for i, network := range m.networks {
		conn, err := network.Listen(modemAddr(i, host, port).String())
		require.NoError(m.t, err)
		h.conns = append(h.conns, conn)
		go h.read(conn)
	}
	h.PacketConn = h.conns[0]
	endpoint, err := vrp.NewEndpoint(h, &m.config)
	require.NoError(m.t, err)
	return endpoint
}

func (m modems) listener() *vrp.Endpoint { return m.open(2, 9000) }

// send calls the listener over the first modem, and adds the others.
func (m modems) send(name string, from Source) *running {
	endpoint, first := m.open(1, 0), modemAddr(1, 2, 9000)
	to, err := NewSender(endpoint, Callee{Addr: first, Name: name}, m.terms)
	require.NoError(m.t, err)
	g := m.run(endpoint, from, to)
	go func() {
		for {
			for i := 2; i < len(m.networks); i++ {
				_ = endpoint.AddAddress(first, modemAddr(i, 2, 9000)) // until there is a session, and for each new one
			}
			select {
			case <-g.done:
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}()
	return g
}

type datagram struct {
	data []byte
	from net.Addr
}

// homes is one socket on several networks.
type homes struct {
	net.PacketConn
	conns   []*vrptest.Conn
	packets chan datagram
	closed  chan struct{}
	once    sync.Once
}

func (h *homes) read(conn *vrptest.Conn) {
	for buffer := make([]byte, 1<<16); ; {
		n, from, err := conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		select {
		case h.packets <- datagram{bytes.Clone(buffer[:n]), from}:
		case <-h.closed:
		}
	}
}

func (h *homes) ReadFrom(b []byte) (int, net.Addr, error) {
	select {
	case d := <-h.packets:
		return copy(b, d.data), d.from, nil
	case <-h.closed:
		return 0, nil, net.ErrClosed
	}
}

func (h *homes) WriteTo(b []byte, to net.Addr) (int, error) {
	return h.conns[to.(*net.UDPAddr).IP.To4()[1]].WriteTo(b, to)
}

func (h *homes) Close() error {
	h.once.Do(func() { close(h.closed) })
	for _, conn := range h.conns {
		_ = conn.Close()
	}
	return nil
}
