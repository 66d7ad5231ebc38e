//go:build linux || darwin

package tunnel

import (
	"net"

	"golang.org/x/sys/unix"
)

// maxUnsent is how much may wait in a socket before writes do. Bytes in flight do not count, so it limits no rate.
const maxUnsent = 16 << 10

// limitUnsent keeps the system from taking megabytes for each program that does not read. A few hundred of those
// would use up its memory for TCP, and so stop every connection of the host.
func limitUnsent(conn *net.TCPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent) // it works without
		})
	}
}
