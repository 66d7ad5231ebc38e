package tunnel

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/internal/transport/udp"
)

// A port is the sockets that listen for one forwarding: one for each address of its host.
type port struct {
	bound     forward.Address // of the first
	listeners []net.Listener
	sockets   []*udp.Responder
}

// bind passes over an address that this host lacks, such as ::1, if it has another. It fails if any is in use,
// since clients would then reach one program or the other by chance.
func (n *node) bind(ctx context.Context, policy forward.Policy, a forward.Address) (*port, error) {
	addrs, err := policy.ToListen(ctx, a)
	if err != nil {
		return nil, err
	}
	if a.Path != "" {
		return n.bindPath(a)
	}
	p := &port{}
	for _, addr := range addrs {
		var local net.Addr
		local, err = n.bindOne(p, netip.AddrPortFrom(addr, a.Port), a.UDP)
		if errors.Is(err, syscall.EADDRINUSE) {
			p.close()
			return nil, err
		}
		if err == nil && p.bound.Host == "" {
			a.Host, a.Port = addr.String(), netip.MustParseAddrPort(local.String()).Port()
			p.bound = a
		}
	}
	if p.bound.Host == "" {
		return nil, err
	}
	return p, nil
}

func (n *node) bindOne(p *port, at netip.AddrPort, datagrams bool) (net.Addr, error) {
	family := "6" // named, or 0.0.0.0 would stand for both
	if at.Addr().Is4() {
		family = "4"
	}
	if datagrams {
		socket, err := net.ListenUDP("udp"+family, net.UDPAddrFromAddrPort(at))
		if err != nil {
			return nil, err
		}
		p.sockets = append(p.sockets, udp.NewResponder(socket))
		return socket.LocalAddr(), nil
	}
	listener, err := n.listen("tcp"+family, at.String())
	if err != nil {
		return nil, err
	}
	p.listeners = append(p.listeners, listener)
	return listener.Addr(), nil
}

// bindPath makes a Unix socket for this user alone, as ssh does.
func (n *node) bindPath(a forward.Address) (*port, error) {
	if isAbandoned(a.Path) {
		_ = os.Remove(a.Path) // listening says if it is still there
	}
	listener, err := n.listen("unix", a.Path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(a.Path, 0o600); err != nil {
		_ = listener.Close()
		return nil, err
	}
	return &port{bound: forward.Address{Path: a.Path}, listeners: []net.Listener{listener}}, nil
}

// isAbandoned reports whether a Unix socket was left by a process that has died.
func isAbandoned(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != os.ModeSocket {
		return false
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		_ = conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}

// bindWhenFree tries until ctx ends, and then returns nil. It reports each failure that differs from the last.
func (n *node) bindWhenFree(ctx context.Context, policy forward.Policy, a forward.Address, failures streak, report func(error)) *port {
	for {
		p, err := n.bind(ctx, policy, a)
		if err == nil {
			return p
		}
		if ctx.Err() == nil && failures.isNew(refusalOf(err)) {
			report(err)
		}
		if !pause(ctx, retryPause) {
			return nil
		}
	}
}

func (p *port) close() {
	for _, listener := range p.listeners {
		_ = listener.Close()
	}
	for _, socket := range p.sockets {
		_ = socket.Close()
	}
}
