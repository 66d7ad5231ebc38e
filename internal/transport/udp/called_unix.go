//go:build linux || darwin

package udp

import (
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// askForPacketInfo tries both versions of IP. On macOS, IP_PKTINFO has the number of IP_RECVPKTINFO.
func askForPacketInfo(fd uintptr) bool {
	v4 := unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
	v6 := unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
	return v4 == nil || v6 == nil
}

// Where the addresses lie in an in_pktinfo: the one to send from, and the one in a packet's header.
const sourceAt, destinationAt = 4, 8

func parsePacketInfo(control []byte) (local netip.Addr) {
	for len(control) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(control)
		switch {
		case err != nil:
			return local
		case h.Level == unix.IPPROTO_IP && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			return netip.AddrFrom4([4]byte(data[destinationAt:]))
		case h.Level == unix.IPPROTO_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			local = netip.AddrFrom16([16]byte(data))
		}
		control = rest
	}
	return local
}

// appendPacketInfo takes an empty slice with room.
func appendPacketInfo(control []byte, local netip.Addr) []byte {
	local = local.Unmap() // macOS tells of an IPv4 address in the form for IPv6, and ignores that form in a write
	h, size, at := unix.Cmsghdr{Level: unix.IPPROTO_IPV6, Type: unix.IPV6_PKTINFO}, unix.SizeofInet6Pktinfo, 0
	if local.Is4() {
		h, size, at = unix.Cmsghdr{Level: unix.IPPROTO_IP, Type: unix.IP_PKTINFO}, unix.SizeofInet4Pktinfo, sourceAt
	}
	h.SetLen(unix.CmsgLen(size))
	control = control[:unix.CmsgSpace(size)]
	clear(control)
	copy(control, unsafe.Slice((*byte)(unsafe.Pointer(&h)), unix.SizeofCmsghdr))
	_, _ = local.AppendBinary(control[:unix.CmsgLen(0)+at]) // never fails
	return control
}
