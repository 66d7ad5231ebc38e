//go:build darwin || freebsd

package udp

import "golang.org/x/sys/unix"

// forbidFragments tries both versions of IP, and reports whether that worked for IPv4. Before version 15,
// macOS refuses that option on an IPv6 socket, though it carries both.
func forbidFragments(fd int) (ipv4 bool) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, 1)
	return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_DONTFRAG, 1) == nil
}
