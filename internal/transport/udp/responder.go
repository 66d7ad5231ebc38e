package udp

import (
	"net"
	"net/netip"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// A Responder answers other programs' datagrams from the address that each was sent to.
// It serves one reader and one writer at a time.
type Responder struct {
	*net.UDPConn
	called *calledAddress // nil where the system will not tell
}

// NewResponder leaves the socket's size of packets and its buffers as they are.
func NewResponder(conn *net.UDPConn) *Responder {
	return &Responder{conn, askForCalledAddress(conn)}
}

// Receive reads one datagram into buffer.
func (r *Responder) Receive(buffer []byte) (datagram.Batch, error) {
	if r.called != nil {
		return r.called.read(buffer)
	}
	n, from, err := r.ReadFromUDPAddrPort(buffer)
	return datagram.Batch{Data: buffer[:max(n, 0)], Peer: from}, err
}

// Respond takes the addresses that Receive gave. The datagram may be lost.
func (r *Responder) Respond(data []byte, peer netip.AddrPort, local netip.Addr) {
	if r.called == nil || !r.called.write(data, peer, local) {
		_, _ = r.WriteToUDPAddrPort(data, peer)
	}
}
