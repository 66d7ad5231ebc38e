package udp

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

const (
	// controlSize holds both kinds of PKTINFO and an error report, with room
	// for options such as timestamps that a user's socket may have on.
	controlSize = 256
	// A cmsghdr is a length of one word, then a 32-bit level and a 32-bit type.
	wordSize = unix.SizeofCmsghdr - 8
)

// control is what the control messages beside a datagram say.
type control struct {
	segment int
	local   netip.Addr
	ecn     datagram.ECN
	// drops is the socket's total as the datagram was queued. It is left out while zero.
	drops uint32
	// refused marks an ICMP port-unreachable report.
	refused bool
}

func appendControl(b []byte, level, kind int32, data []byte) []byte {
	header := unix.Cmsghdr{Level: level, Type: kind}
	header.SetLen(unix.CmsgLen(len(data)))
	b = append(b, (*[unix.SizeofCmsghdr]byte)(unsafe.Pointer(&header))[:]...)
	b = append(b, data...)
	var padding [wordSize]byte
	return append(b, padding[:unix.CmsgSpace(len(data))-unix.CmsgLen(len(data))]...)
}

// appendSegment asks the kernel to cut the payload into packets of the given size.
func appendSegment(b []byte, size int) []byte {
	var data [2]byte
	binary.NativeEndian.PutUint16(data[:], uint16(size))
	return appendControl(b, unix.IPPROTO_UDP, unix.UDP_SEGMENT, data[:])
}

// appendECN sets the ECN field, and with it the rest of that byte.
func appendECN(b []byte, ecn datagram.ECN, classes trafficClasses, is4 bool) []byte {
	level, kind, class := int32(unix.IPPROTO_IPV6), int32(unix.IPV6_TCLASS), classes.v6
	if is4 {
		level, kind, class = unix.IPPROTO_IP, unix.IP_TOS, classes.v4
	}
	var data [4]byte
	binary.NativeEndian.PutUint32(data[:], uint32(class|uint8(ecn)))
	return appendControl(b, level, kind, data[:])
}

// appendSource names the address to send from, and the interface unless that is zero. Unlike SO_BINDTODEVICE it needs no privilege.
func appendSource(b []byte, local netip.Addr, index uint32) []byte {
	if local.Is4() {
		var info [unix.SizeofInet4Pktinfo]byte // interface, local address, header's destination
		binary.NativeEndian.PutUint32(info[:], index)
		*(*[4]byte)(info[4:]) = local.As4()
		return appendControl(b, unix.IPPROTO_IP, unix.IP_PKTINFO, info[:])
	}
	var info [unix.SizeofInet6Pktinfo]byte // address, interface
	*(*[16]byte)(info[:]) = local.As16()
	binary.NativeEndian.PutUint32(info[16:], index)
	return appendControl(b, unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, info[:])
}

// parseControl skips the messages that it does not know, and stops at one that is cut short.
func parseControl(b []byte, z *zones) control {
	var c control
	for len(b) >= unix.SizeofCmsghdr {
		var header unix.Cmsghdr
		copy((*[unix.SizeofCmsghdr]byte)(unsafe.Pointer(&header))[:], b)
		length := int(header.Len)
		if length < unix.SizeofCmsghdr || length > len(b) {
			break
		}
		data := b[unix.SizeofCmsghdr:length]
		c.note(header.Level, header.Type, data, z)
		b = b[min(len(b), unix.CmsgSpace(len(data))):]
	}
	return c
}

func (c *control) note(level, kind int32, data []byte, z *zones) {
	is := func(l, k int32, size int) bool { return level == l && kind == k && len(data) >= size }
	switch {
	case is(unix.IPPROTO_UDP, unix.UDP_GRO, 4):
		c.segment = int(binary.NativeEndian.Uint32(data))
	case is(unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 4):
		c.drops = binary.NativeEndian.Uint32(data)
	case is(unix.IPPROTO_IP, unix.IP_TOS, 1):
		c.ecn = datagram.ECN(data[0]) & datagram.CE
	case is(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, 4):
		c.ecn = datagram.ECN(binary.NativeEndian.Uint32(data)) & datagram.CE
	case is(unix.IPPROTO_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo):
		// Unlike the header's destination, this address can answer a broadcast too.
		if local := netip.AddrFrom4([4]byte(data[4:])); !local.IsUnspecified() {
			c.local = local
		}
	case is(unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo):
		local := netip.AddrFrom16([16]byte(data))
		if local.Is4In6() || local.IsMulticast() {
			return // IP_PKTINFO covers the first, and nothing is sent from the second
		}
		if local.IsLinkLocalUnicast() {
			local = local.WithZone(z.name(binary.NativeEndian.Uint32(data[16:])))
		}
		c.local = local
	case is(unix.IPPROTO_IP, unix.IP_RECVERR, 4), is(unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 4):
		// A sock_extended_err starts with its errno. Only port-unreachable maps to this one.
		c.refused = syscall.Errno(binary.NativeEndian.Uint32(data)) == unix.ECONNREFUSED
	}
}
