package transport

import (
	"context"
	"net/netip"

	"github.com/vrp/vrp"
)

// A Mailer opens sockets that exchange small messages with any peer, and wait for no outcome.
type Mailer interface {
	Name() string
	// Mailbox calls deliver, on one goroutine, for each message that comes.
	Mailbox(ctx context.Context, host netip.Addr, deliver func(from netip.AddrPort)) (Mailbox, error)
}

// A Mailbox is one such socket.
type Mailbox struct {
	Addr netip.AddrPort
	Send func(to []netip.AddrPort, data []byte) error
}

// Mailbox implements Mailer.
func (v VRP) Mailbox(ctx context.Context, host netip.Addr, deliver func(netip.AddrPort)) (Mailbox, error) {
	endpoint, err := v.Open(ctx, host)
	if err != nil {
		return Mailbox{}, err
	}
	go func() {
		for m, err := range endpoint.Messages(ctx) {
			if err == nil {
				deliver(m.From)
				m.Release()
			}
		}
	}()
	return Mailbox{endpoint.Addr(), func(to []netip.AddrPort, data []byte) (err error) {
		f := vrp.Frame{Data: data, Lifetime: v.Frame.Lifetime, Once: v.Frame.Once}
		for i := 0; i < len(to) && err == nil; i++ {
			_, err = endpoint.Post(ctx, to[i], f)
		}
		return err
	}}, nil
}

// Mailbox implements Mailer, with a system call for each message.
func (BareUDP) Mailbox(ctx context.Context, host netip.Addr, deliver func(netip.AddrPort)) (Mailbox, error) {
	socket, address, err := listenUDP(ctx, host)
	if err != nil {
		return Mailbox{}, err
	}
	go func() {
		for buffer := make([]byte, 1500); ; {
			_, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			deliver(from)
		}
	}()
	return Mailbox{address, func(to []netip.AddrPort, data []byte) (err error) {
		for i := 0; i < len(to) && err == nil; i++ {
			_, err = socket.WriteToUDPAddrPort(data, to[i])
		}
		return err
	}}, nil
}
