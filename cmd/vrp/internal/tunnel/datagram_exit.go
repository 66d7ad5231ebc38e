package tunnel

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
)

// flowRest is how long a flow keeps its socket with no datagram either way. RFC 4787 recommends as much for a NAT.
const flowRest = 5 * time.Minute

// forwardDatagrams gives each flow a socket of its own, which hears only the target.
func (e exit) forwardDatagrams(ctx context.Context, l line, r exitRequest) {
	addrs, err := e.resolve(ctx, r.Target)
	if err != nil {
		e.refuse(ctx, l, r.Target, err)
		if errors.Is(err, forward.ErrNotAllowed) { // or the entry would ask again
			<-ctx.Done()
		}
		return
	}
	inbox, err := l.endpoint.OpenChannel(0)
	if err != nil {
		e.refuse(ctx, l, r.Target, err)
		return
	}
	defer inbox.Close()
	_ = send(l, reply{Channel: inbox.Number()}) // a failure ends ctx

	var (
		// No race can tell which address works, and IPv4 is the likelier.
		target   = net.UDPAddrFromAddrPort(netip.AddrPortFrom(addrs[max(0, slices.IndexFunc(addrs, netip.Addr.Is4))], r.Target.Port))
		way      = lane{l, inbox, r.Channel}
		sockets  flows[uint32, *net.UDPConn]
		readers  sync.WaitGroup
		refusing sync.Once
	)
	defer readers.Wait()
	refuse := func(err error) { refusing.Do(func() { e.refuse(ctx, l, r.Target, err) }) }
	for number, datagram := range way.datagrams(ctx) {
		socket, known := sockets.get(number)
		if !known {
			socket, err = net.DialUDP("udp", nil, target)
			if err != nil {
				refuse(err)
				continue
			}
			if old, evicted := sockets.put(number, socket); evicted {
				_ = old.Close()
			}
			readers.Go(func() { way.passAnswers(ctx, &sockets, number, socket, refuse) })
		}
		_ = socket.SetReadDeadline(time.Now().Add(flowRest))
		_, _ = socket.Write(datagram) // it may be lost
	}
}

// passAnswers closes the socket once it has rested.
func (l lane) passAnswers(ctx context.Context, sockets *flows[uint32, *net.UDPConn], number uint32, socket *net.UDPConn, refuse func(error)) {
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	for buffer, send := l.sender(); ; {
		switch size, err := socket.Read(buffer); {
		case err == nil:
			sockets.get(number)
			_ = socket.SetReadDeadline(time.Now().Add(flowRest))
			send(number, size)
		case errors.Is(err, os.ErrDeadlineExceeded):
			sockets.remove(number)
			return
		case errors.Is(err, net.ErrClosed):
			return
		default:
			refuse(err)
		}
	}
}
