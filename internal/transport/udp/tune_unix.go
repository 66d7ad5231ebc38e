//go:build unix && !linux

package udp

import "golang.org/x/sys/unix"

func tune(descriptor uintptr, bufferSize int) settings {
	fd := int(descriptor)
	v6Only, err := unix.GetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY)
	return settings{
		readBuffer:    sizeBuffer(fd, unix.SO_RCVBUF, bufferSize),
		writeBuffer:   sizeBuffer(fd, unix.SO_SNDBUF, bufferSize),
		fragmentsIPv4: !forbidFragments(fd),
		v6Only:        err == nil && v6Only != 0,
	}
}

// sizeBuffer returns the size granted. These systems refuse a size above their limit
// instead of trimming it, so it asks for less until they agree.
func sizeBuffer(fd, option, size int) int {
	for size > 0 && unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, size) != nil {
		size /= 2
	}
	granted, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, option)
	if err != nil {
		return 0
	}
	return granted
}
