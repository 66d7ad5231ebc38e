package plant

import (
	"net"

	"golang.org/x/sys/unix"
)

// keepToOwnGroups stops Linux from giving a socket the groups that any other has joined, on any interface.
func keepToOwnGroups(conn *net.UDPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			// A socket takes the options of its own IP versions.
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
		})
	}
}
