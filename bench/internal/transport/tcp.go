package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// TCP is the kernel's TCP with the congestion control of this name.
type TCP string

// The kernel's two main congestion controls.
const (
	BBR   TCP = "bbr"
	CUBIC TCP = "cubic"
)

// Name implements Transport.
func (t TCP) Name() string { return "TCP " + strings.ToUpper(string(t)) }

// Listen implements Transport.
func (t TCP) Listen(ctx context.Context, host netip.Addr, sink Sink) (netip.AddrPort, error) {
	return t.listen(ctx, host, sink, false)
}

func (t TCP) listen(ctx context.Context, host netip.Addr, sink Sink, multipath bool) (netip.AddrPort, error) {
	config := net.ListenConfig{Control: t.choose}
	config.SetMultipathTCP(multipath)
	listener, err := config.Listen(ctx, "tcp", netip.AddrPortFrom(host, 0).String())
	if err != nil {
		return netip.AddrPort{}, err
	}
	closeWith(ctx, listener)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			closeWith(ctx, conn)
			go sink.drain(conn)
		}
	}()
	return listener.Addr().(*net.TCPAddr).AddrPort(), nil
}

// Dial implements Transport.
func (t TCP) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (Send, error) {
	return t.dial(ctx, host, peer, false)
}

func (t TCP) dial(ctx context.Context, host netip.Addr, peer netip.AddrPort, multipath bool) (Send, error) {
	dialer := net.Dialer{Control: t.choose}
	dialer.SetMultipathTCP(multipath)
	conn, err := dialer.DialTCP(ctx, "tcp", netip.AddrPortFrom(host, 0), peer)
	if err != nil {
		return nil, err
	}
	if agreed, _ := conn.MultipathTCP(); agreed != multipath {
		return nil, errors.Join(errors.New("the kernel fell back on plain TCP; see net.mptcp.enabled"), conn.Close())
	}
	// A socket that lingered with unsent data would keep its namespace for minutes.
	if err := conn.SetLinger(0); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	closeWith(ctx, conn)
	return sendTo(conn), nil
}

func (t TCP) choose(_, _ string, raw syscall.RawConn) error {
	var refusal error
	err := raw.Control(func(fd uintptr) {
		refusal = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, string(t))
	})
	if refusal != nil {
		return fmt.Errorf("the kernel refuses %s (try modprobe tcp_%s): %w", t.Name(), string(t), refusal)
	}
	return err
}

// MPTCP is the kernel's Multipath TCP, with that congestion control on each path.
type MPTCP TCP

// Name implements Transport.
func (m MPTCP) Name() string { return "MP" + TCP(m).Name() }

// Listen implements Transport.
func (m MPTCP) Listen(ctx context.Context, host netip.Addr, sink Sink) (netip.AddrPort, error) {
	return TCP(m).listen(ctx, host, sink, true)
}

// Dial implements Transport.
func (m MPTCP) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (Send, error) {
	return TCP(m).dial(ctx, host, peer, true)
}
