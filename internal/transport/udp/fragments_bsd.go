//go:build darwin || freebsd

package udp

import "golang.org/x/sys/unix"

// forbidFragments tries both versions of IP; the socket refuses the option that is not its own.
func forbidFragments(fd int) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_DONTFRAG, 1)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, 1)
}
