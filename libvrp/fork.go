//go:build cgo && unix

package main

// void close_in_children(int descriptor);
import "C"

import (
	"net/netip"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// closeInChildren has each child made by fork close the UDP socket at local. It could not use that, but would keep the port taken.
func closeInChildren(local netip.AddrPort) {
	entries, _ := os.ReadDir("/dev/fd")
	for _, entry := range entries {
		number, err := strconv.Atoi(entry.Name())
		if err == nil && isBoundTo(number, local) {
			C.close_in_children(C.int(number))
		}
	}
}

func isBoundTo(number int, local netip.AddrPort) bool {
	var address netip.Addr
	var port int
	switch name, _ := unix.Getsockname(number); name := name.(type) {
	case *unix.SockaddrInet4:
		address, port = netip.AddrFrom4(name.Addr), name.Port
	case *unix.SockaddrInet6:
		address, port = netip.AddrFrom16(name.Addr).Unmap(), name.Port
	}
	if port != int(local.Port()) || address != local.Addr().WithZone("") {
		return false
	}
	kind, _ := unix.GetsockoptInt(number, unix.SOL_SOCKET, unix.SO_TYPE)
	return kind == unix.SOCK_DGRAM
}
