package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	barePacket = 1472
	// bareGSOBatch is as many whole packets as fit in the largest UDP datagram over IPv4.
	bareGSOBatch = 65507 / barePacket * barePacket
	// bareBatch is how many messages one system call may read.
	bareBatch = 64
)

// BareUDP is the limit for a transport on UDP: full packets with no header, pacing or repair. It
// uses GSO and GRO, and many messages to a system call. It keeps no frame boundaries.
type BareUDP struct{ DisableOffload bool }

// Name implements Transport.
func (BareUDP) Name() string { return "bare UDP" }

func (b BareUDP) open(ctx context.Context, host netip.Addr) (*ipv4.PacketConn, netip.AddrPort, error) {
	socket, address, err := listenUDP(ctx, host)
	if err == nil && !b.DisableOffload {
		err = enableOffload(socket)
	}
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	return ipv4.NewPacketConn(socket), address, nil
}

func enableOffload(socket *net.UDPConn) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var refusal error
	err = raw.Control(func(fd uintptr) {
		refusal = errors.Join(
			unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, barePacket),
			unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1))
	})
	if refusal != nil {
		return fmt.Errorf("the kernel refuses GSO or GRO: %w", refusal)
	}
	return err
}

func (b BareUDP) messageSize() int {
	if b.DisableOffload {
		return barePacket
	}
	return bareGSOBatch
}

// Listen implements Transport.
func (b BareUDP) Listen(ctx context.Context, host netip.Addr, sink Sink) (netip.AddrPort, error) {
	conn, address, err := b.open(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	messages := make([]ipv4.Message, bareBatch)
	for i := range messages {
		messages[i].Buffers = [][]byte{make([]byte, b.messageSize())}
	}
	go func() {
		for {
			n, err := conn.ReadBatch(messages, 0)
			if err != nil {
				return
			}
			for _, message := range messages[:n] {
				sink.Deliver(message.Buffers[0][:message.N], 0)
			}
		}
	}()
	return address, nil
}

// Dial implements Transport.
func (b BareUDP) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (Send, error) {
	conn, _, err := b.open(ctx, host)
	if err != nil {
		return nil, err
	}
	to := net.UDPAddrFromAddrPort(peer)
	var pieces [][]byte
	var messages []ipv4.Message
	return func(data []byte) error {
		pieces, messages = slices.AppendSeq(pieces[:0], slices.Chunk(data, b.messageSize())), messages[:0]
		for i := range pieces {
			messages = append(messages, ipv4.Message{Buffers: pieces[i : i+1], Addr: to})
		}
		for rest := messages; len(rest) > 0; {
			n, err := conn.WriteBatch(rest, 0)
			if err != nil {
				return err
			}
			rest = rest[n:]
		}
		return nil
	}, nil
}
