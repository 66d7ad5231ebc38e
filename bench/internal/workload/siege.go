package workload

import (
	"context"
	"errors"
	"fmt"
	"net"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/bench/internal/harness"
)

// Siege is Frames, while one thread sends junk to the same port as fast as it can.
type Siege struct{ Frames }

// Send implements harness.Workload.
func (s Siege) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	const packetSize, batch = 1000, 60
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(run.Peers[0]))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	var optionErr error
	err = raw.Control(func(fd uintptr) {
		optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, packetSize)
	})
	if err := errors.Join(err, optionErr); err != nil {
		return nil, fmt.Errorf("turn on GSO for the junk: %w", err)
	}
	go func() {
		for junk := noise(batch * packetSize); ctx.Err() == nil; {
			_, _ = conn.Write(junk) // what the socket refuses is no loss
		}
	}()
	return s.Frames.Send(ctx, run)
}
