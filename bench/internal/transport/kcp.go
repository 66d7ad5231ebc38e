package transport

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"

	"github.com/xtaci/kcp-go/v5"
)

const defaultKCPWindow = 2048 // packets

// KCP is kcp-go in its fastest mode, without encryption.
type KCP struct {
	// Parity packets follow every Data packets. Zero sends none.
	Data, Parity int
	// Window is in packets. kcp-go has no other limit on its rate, so it must suit the path. Zero is 2,048.
	Window int
}

// Name implements Transport.
func (k KCP) Name() string {
	if k.Parity == 0 {
		return "kcp-go"
	}
	return fmt.Sprintf("kcp-go %d+%d", k.Data, k.Parity)
}

// Listen implements Transport.
func (k KCP) Listen(ctx context.Context, host netip.Addr, sink Sink) (netip.AddrPort, error) {
	socket, address, err := listenUDP(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	listener, err := kcp.ServeConn(nil, k.Data, k.Parity, socket)
	if err != nil {
		return netip.AddrPort{}, err
	}
	closeWith(ctx, listener)
	go func() {
		for {
			session, err := listener.AcceptKCP()
			if err != nil {
				return
			}
			closeWith(ctx, session)
			k.hurry(session)
			go sink.drain(session)
		}
	}()
	return address, nil
}

// Dial implements Transport.
func (k KCP) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (Send, error) {
	socket, _, err := listenUDP(ctx, host)
	if err != nil {
		return nil, err
	}
	session, err := kcp.NewConn2(net.UDPAddrFromAddrPort(peer), nil, k.Data, k.Parity, socket)
	if err != nil {
		return nil, err
	}
	closeWith(ctx, session)
	k.hurry(session)
	return sendTo(session), nil
}

func (k KCP) hurry(session *kcp.UDPSession) {
	const noDelay, clockMilliseconds, resendAfterSkips, noCongestionControl = 1, 10, 2, 1
	session.SetNoDelay(noDelay, clockMilliseconds, resendAfterSkips, noCongestionControl)
	window := cmp.Or(k.Window, defaultKCPWindow)
	session.SetWindowSize(window, window)
	session.SetMtu(1472) // as large as the others' packets
}
