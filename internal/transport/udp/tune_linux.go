package udp

import "golang.org/x/sys/unix"

// tune sizes the buffers and forbids IP fragmentation. An IPv6 socket needs the IPv4 options
// too, for its IPv4 peers; an IPv4 socket refuses the IPv6 ones harmlessly.
func tune(descriptor uintptr, bufferSize int) settings {
	fd := int(descriptor)
	// PROBE also ignores the kernel's idea of the path MTU, which the protocol finds for itself.
	// See https://www.rfc-editor.org/rfc/rfc8899#section-4.5.
	setOption(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE)
	setOption(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE)
	v6Only, err := unix.GetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY)
	return settings{
		readBuffer:  sizeBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, bufferSize),
		writeBuffer: sizeBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, bufferSize),
		v6Only:      err == nil && v6Only != 0,
	}
}

// sizeBuffer returns the size granted. The forced option passes the system's limit but needs CAP_NET_ADMIN.
func sizeBuffer(fd, forced, plain, size int) int {
	if !setOption(fd, unix.SOL_SOCKET, forced, size) {
		setOption(fd, unix.SOL_SOCKET, plain, size)
	}
	doubled, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, plain)
	if err != nil {
		return 0
	}
	// Linux reports twice what it granted, the other half being for its bookkeeping.
	return doubled / 2
}

func setOption(fd, level, option, value int) bool {
	return unix.SetsockoptInt(fd, level, option, value) == nil
}
