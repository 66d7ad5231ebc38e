package via

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
)

// A device is one of this host's interfaces, as it was at one moment.
type device struct {
	Name     string
	Index    int
	Up       bool
	Prefixes []netip.Prefix // each with the interface's own address
}

// has is true for the whole of a loopback prefix, as it is for Linux.
func (in *device) has(addr netip.Addr) bool {
	return slices.ContainsFunc(in.Prefixes, func(p netip.Prefix) bool { return p.Addr() == addr || addr.IsLoopback() && p.Contains(addr) })
}

// addresses returns the one that is wanted, if the interface has it. With none wanted it returns the best of each IP version.
func (in *device) addresses(wanted netip.Addr) (addrs []netip.Addr) {
	if wanted.IsValid() {
		if in.has(wanted) {
			return []netip.Addr{wanted}
		}
		return nil
	}
	for _, p := range in.Prefixes {
		addr := p.Addr()
		switch i := slices.IndexFunc(addrs, func(other netip.Addr) bool { return other.Is4() == addr.Is4() }); {
		case !addr.IsGlobalUnicast() && !addr.IsLoopback():
		case i < 0:
			addrs = append(addrs, addr)
		case addr.Is6() && addrs[i].IsPrivate() && !addr.IsPrivate(): // IPv6 has no NAT to lead out of a private network
			addrs[i] = addr
		}
	}
	return addrs
}

// listInterfaces returns this host's. The one that has the default route comes first, so that "all" tries it before any bridge or tunnel.
func listInterfaces() ([]device, error) {
	system, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("list the network interfaces: %w", err)
	}
	var interfaces []device
	source := defaultSource()
	for _, s := range system {
		const up = net.FlagUp | net.FlagRunning
		in := device{Name: s.Name, Index: s.Index, Up: s.Flags&up == up}
		addrs, err := s.Addrs()
		if err != nil {
			return nil, fmt.Errorf("list the addresses of %s: %w", s.Name, err)
		}
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
				in.Prefixes = append(in.Prefixes, prefix)
			}
		}
		if in.has(source) {
			interfaces = slices.Insert(interfaces, 0, in)
		} else {
			interfaces = append(interfaces, in)
		}
	}
	return interfaces, nil
}

// defaultSource returns the address from which the system would reach the Internet, or zero. Connecting a UDP socket sends nothing.
func defaultSource() netip.Addr {
	conn, err := net.DialUDP("udp4", nil, &net.UDPAddr{IP: net.IPv4(203, 0, 113, 1), Port: 9})
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String())
	return local.Addr()
}
