// Package plant reads and writes MPEG-TS as a studio's equipment does: in UDP, RTP and SRT.
package plant

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"

	"github.com/vrp/vrp/media"
)

const (
	// datagramSize is what players and hardware expect: the most packets that fit an Ethernet frame.
	datagramSize = 7 * media.PacketSize
	// socketBuffer holds the burst in which an encoder writes a large key frame.
	socketBuffer = 4 << 20
)

// UDP describes a side that is plain UDP or RTP.
type UDP struct {
	Addr netip.AddrPort
	RTP  bool
	// Interface is where to join or send to a multicast group, and Sender the only one to take from it. Both are optional.
	Interface string
	Sender    netip.Addr
	// TTL is that of the packets sent. Zero is the system's, which is 1 for multicast.
	TTL int
	// Notice, if set, is told what a source has to say.
	Notice func(string)
}

// Listen returns the stream that comes to u, with any RTP taken off, and the address that it has.
func (u UDP) Listen() (*UDPSource, netip.AddrPort, error) {
	conn, err := net.ListenUDP(u.network(), net.UDPAddrFromAddrPort(u.Addr))
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	_ = conn.SetReadBuffer(socketBuffer) // a smaller one serves all but the largest bursts
	local := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	if !u.Addr.Addr().IsMulticast() {
		return u.newSource(conn), local, nil
	}
	member, err := u.join(conn)
	if err != nil {
		_ = conn.Close()
		return nil, netip.AddrPort{}, fmt.Errorf("joining %v: %w; name the interface with ?interface=NAME", u.Addr.Addr(), err)
	}
	return u.newSource(member), netip.AddrPortFrom(u.Addr.Addr(), local.Port()), nil
}

// network picks one IP version where socket options depend on it.
func (u UDP) network() string {
	switch addr := u.Addr.Addr().Unmap(); {
	case !addr.IsMulticast() && u.TTL == 0:
		return "udp"
	case addr.Is4():
		return "udp4"
	}
	return "udp6"
}

// Dial returns a writer of whole packets to u. Its socket, at origin, is not connected, so a player may come and go.
// A datagram that cannot be sent is only a notice, since routes and buffers come back.
func (u UDP) Dial(origin netip.AddrPort, notice func(string)) (io.WriteCloser, error) {
	conn, err := net.ListenUDP(u.network(), net.UDPAddrFromAddrPort(origin))
	if err != nil {
		return nil, err
	}
	_ = conn.SetWriteBuffer(socketBuffer)
	if err := u.setSendOptions(conn); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("sending to %v: %w", u.Addr, err)
	}
	w := &udpWriter{conn: conn, to: u.Addr, news: news{say: notice}}
	if u.RTP {
		w.rtp = newRTPSender()
	}
	return w, nil
}

type udpWriter struct {
	conn *net.UDPConn
	to   netip.AddrPort
	rtp  *rtpSender // or nil
	news news
}

func (w *udpWriter) Write(data []byte) (int, error) {
	for datagram := range slices.Chunk(data, datagramSize) {
		if w.rtp != nil {
			datagram = w.rtp.wrap(datagram)
		}
		if _, err := w.conn.WriteToUDPAddrPort(datagram, w.to); err != nil {
			w.news.tell("Cannot send to %v: %v", w.to, err)
			break
		}
	}
	return len(data), nil
}

func (w *udpWriter) Close() error { return w.conn.Close() }
