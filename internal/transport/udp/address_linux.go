package udp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/sys/unix"
)

// A sockaddr holds a sockaddr_in (family, port, address) or a
// sockaddr_in6 (family, port, flow label, address, interface).
type sockaddr [unix.SizeofSockaddrInet6]byte

// encode returns the length used. An IPv6 socket names IPv4 peers by their mapped addresses.
func (s *sockaddr) encode(peer netip.AddrPort, socketIs4 bool, z *zones) int {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s[2:], peer.Port())
	if socketIs4 {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[4:]) = peer.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
	*(*[16]byte)(s[8:]) = peer.Addr().As16()
	binary.NativeEndian.PutUint32(s[24:], z.index(peer.Addr().Zone()))
	return unix.SizeofSockaddrInet6
}

func (s *sockaddr) decode(z *zones) netip.AddrPort {
	port := binary.BigEndian.Uint16(s[2:])
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s[4:])), port)
	}
	zone := z.name(binary.NativeEndian.Uint32(s[24:]))
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(s[8:])).Unmap().WithZone(zone), port)
}

// zones translates between IPv6 zones and interface indexes, and remembers the
// answers because each costs a netlink dump. The zero value is ready, for one goroutine.
type zones struct {
	names   map[uint32]string
	indexes map[string]uint32
}

// name prefers the interface's name to its number, as the net package does.
func (z *zones) name(index uint32) string {
	if index == 0 {
		return ""
	}
	name, known := z.names[index]
	if !known {
		name = strconv.FormatUint(uint64(index), 10)
		if link, err := net.InterfaceByIndex(int(index)); err == nil {
			name = link.Name
		}
		z.remember(name, index)
	}
	return name
}

// index is zero for no zone, and for one that names no interface.
func (z *zones) index(name string) uint32 {
	if name == "" {
		return 0
	}
	if index, known := z.indexes[name]; known {
		return index
	}
	if link, err := net.InterfaceByName(name); err == nil {
		z.remember(name, uint32(link.Index))
	} else if number, err := strconv.ParseUint(name, 10, 32); err == nil {
		z.remember(name, uint32(number))
	}
	return z.indexes[name]
}

func (z *zones) remember(name string, index uint32) {
	if z.names == nil {
		z.names, z.indexes = map[uint32]string{}, map[string]uint32{}
	}
	z.names[index], z.indexes[name] = name, index
}
