package srt

import (
	"net"
	"net/netip"
	"sync"
	"time"

	srtnet "github.com/datarhei/gosrt/net"
	"github.com/datarhei/gosrt/packet"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/spool"
)

// A Listener answers calls once it serves.
type Listener struct {
	config  Config
	port    port
	out     *spool.Spool[outgoing]
	cookies *srtnet.SYNCookie
	started time.Time
	closing sync.Once

	mu    sync.Mutex
	conns map[uint32]*accepted // by our socket ID
}

type outgoing struct {
	datagram []byte
	to       route
}

type accepted struct {
	*Conn
	answer *packet.CIFHandshake
}

// A Host decides on calls. Its functions must not wait.
type Host struct {
	// HasRoom is asked about each caller that is otherwise fit.
	HasRoom  func() bool
	Accepted func(*Conn)
	Refused  func(caller netip.AddrPort, reason string)
}

// Listen takes the port, and shares it with nobody. An invalid address stands for all.
func (c Config) Listen(at netip.AddrPort) (*Listener, error) {
	port, err := openPort(at)
	if err != nil {
		return nil, err
	}
	return c.listenOn(port)
}

func (c Config) listenOn(port port) (*Listener, error) {
	cookies, err := srtnet.NewSYNCookie(port.LocalAddr().String(), nil)
	if err != nil {
		_ = port.Close()
		return nil, err
	}
	out := spool.New(func(o outgoing) { port.write(o.datagram, o.to) }, func() {})
	return &Listener{config: c, port: port, out: out, cookies: cookies, started: time.Now(), conns: map[uint32]*accepted{}}, nil
}

// Addr returns where it listens.
func (l *Listener) Addr() net.Addr { return l.port.LocalAddr() }

// Serve answers calls and carries the connections, until the Listener is closed.
func (l *Listener) Serve(host Host) {
	for buffer := make([]byte, maxMTU); ; {
		n, from, err := l.port.read(buffer)
		if err != nil {
			return
		}
		p := parse(buffer[:n])
		if p == nil {
			continue
		}
		l.mu.Lock()
		conn := l.conns[p.Header().DestinationSocketId]
		l.mu.Unlock()
		if request := parseHandshake(p); request != nil {
			l.onHandshake(request, p.Header().Timestamp, from, host)
		} else if conn != nil && conn.peer == from.peer {
			conn.onPacket(p)
		}
		p.Decommission()
	}
}

// Close lets out what waits, such as the farewells of connections that were closed before.
func (l *Listener) Close() {
	l.closing.Do(func() {
		l.out.Close()
		_ = l.port.Close()
	})
}
