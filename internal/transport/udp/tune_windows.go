package udp

import "golang.org/x/sys/windows"

// dontFragment is both IP_DONTFRAGMENT and IPV6_DONTFRAG in ws2ipdef.h.
const dontFragment = 14

// tune sizes the buffers and forbids IP fragmentation. The socket refuses the options of an IP version that it lacks.
func tune(descriptor uintptr, bufferSize int) settings {
	fd := windows.Handle(descriptor)
	forbidFragments(fd, windows.IPPROTO_IP, windows.IP_MTU_DISCOVER)
	forbidFragments(fd, windows.IPPROTO_IPV6, windows.IPV6_MTU_DISCOVER)
	v6Only, err := windows.GetsockoptInt(fd, windows.IPPROTO_IPV6, windows.IPV6_V6ONLY)
	return settings{
		readBuffer:  sizeBuffer(fd, windows.SO_RCVBUF, bufferSize),
		writeBuffer: sizeBuffer(fd, windows.SO_SNDBUF, bufferSize),
		v6Only:      err == nil && v6Only != 0,
	}
}

// forbidFragments prefers PROBE, which also ignores the system's idea of the path MTU. Older systems lack it.
func forbidFragments(fd windows.Handle, level, discover int) {
	if windows.SetsockoptInt(fd, level, discover, windows.IP_PMTUDISC_PROBE) != nil {
		_ = windows.SetsockoptInt(fd, level, dontFragment, 1)
	}
}

// sizeBuffer returns the size granted.
func sizeBuffer(fd windows.Handle, option, size int) int {
	_ = windows.SetsockoptInt(fd, windows.SOL_SOCKET, option, size)
	granted, err := windows.GetsockoptInt(fd, windows.SOL_SOCKET, option)
	if err != nil {
		return 0
	}
	return granted
}
