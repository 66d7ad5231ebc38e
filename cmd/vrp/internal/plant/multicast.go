package plant

import (
	"cmp"
	"fmt"
	"net"
	"runtime"
	"slices"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// groupOptions is what ipv4.PacketConn and ipv6.PacketConn share.
type groupOptions interface {
	JoinGroup(*net.Interface, net.Addr) error
	LeaveGroup(*net.Interface, net.Addr) error
	JoinSourceSpecificGroup(link *net.Interface, group, source net.Addr) error
	SetMulticastInterface(*net.Interface) error
}

// Link returns the name of a group's interface, or "" if the system chooses.
func (u UDP) Link() string { return cmp.Or(u.Interface, u.Addr.Addr().Zone()) }

// link returns nil to leave the choice to the system.
func (u UDP) link() (*net.Interface, error) {
	name := u.Link()
	if name == "" {
		return nil, nil
	}
	link, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("this host has no interface %q", name)
	}
	return link, nil
}

// A member reads one group. Its socket has the port on every address, and Linux does not keep IPv6 groups to their interface,
// so it checks each datagram too.
type member struct {
	*net.UDPConn
	want envelope
	read func([]byte) (int, envelope, error)
}

// An envelope says how a datagram came. A field is zero where the system does not tell, or any value will do.
type envelope struct {
	from, to net.IP
	link     int
}

func (e envelope) fits(want envelope) bool {
	same := func(a, b net.IP) bool { return a == nil || b == nil || a.Equal(b) }
	return same(e.from, want.from) && same(e.to, want.to) && (e.link == 0 || want.link == 0 || e.link == want.link)
}

func ipOf(addr net.Addr) net.IP {
	if udp, ok := addr.(*net.UDPAddr); ok && udp != nil {
		return udp.IP
	}
	return nil
}

func (m member) Read(buffer []byte) (int, error) {
	for {
		if n, came, err := m.read(buffer); err != nil || came.fits(m.want) {
			return n, err
		}
	}
}

func (u UDP) join(conn *net.UDPConn) (member, error) {
	m := member{UDPConn: conn, want: envelope{from: u.Sender.AsSlice(), to: u.Addr.Addr().AsSlice()}}
	link, err := u.link()
	if err != nil {
		return m, err
	}
	var options groupOptions
	if u.network() == "udp4" {
		packets := ipv4.NewPacketConn(conn)
		_ = packets.SetControlMessage(ipv4.FlagDst|ipv4.FlagInterface, true)
		options, m.read = packets, func(buffer []byte) (int, envelope, error) {
			n, info, from, err := packets.ReadFrom(buffer)
			info = cmp.Or(info, &ipv4.ControlMessage{})
			return n, envelope{ipOf(from), info.Dst, info.IfIndex}, err
		}
	} else {
		packets := ipv6.NewPacketConn(conn)
		_ = packets.SetControlMessage(ipv6.FlagDst|ipv6.FlagInterface, true)
		options, m.read = packets, func(buffer []byte) (int, envelope, error) {
			n, info, from, err := packets.ReadFrom(buffer)
			info = cmp.Or(info, &ipv6.ControlMessage{})
			return n, envelope{ipOf(from), info.Dst, info.IfIndex}, err
		}
	}
	group := &net.UDPAddr{IP: m.want.to}
	join := func() error {
		// On Windows x/net cannot join for one sender, which leaves it to Read.
		if u.Sender.IsValid() && runtime.GOOS != "windows" {
			return options.JoinSourceSpecificGroup(link, group, &net.UDPAddr{IP: m.want.from})
		}
		return options.JoinGroup(link, group)
	}
	err = join()
	if err == nil && link == nil && u.network() == "udp6" && runtime.GOOS == "linux" {
		// Read has to know which interface the system chose. It is the one where the group can be left.
		links, _ := net.Interfaces()
		if i := slices.IndexFunc(links, func(l net.Interface) bool { return options.LeaveGroup(&l, group) == nil }); i >= 0 {
			link = &links[i]
			err = join()
		}
	}
	if link != nil {
		m.want.link = link.Index
	}
	return m, err
}

func (u UDP) setSendOptions(conn *net.UDPConn) error {
	link, err := u.link()
	if err != nil || u.network() == "udp" {
		return err
	}
	var options groupOptions
	if u.network() == "udp4" {
		packets := ipv4.NewPacketConn(conn)
		options = packets
		if u.TTL > 0 {
			err = cmp.Or(packets.SetTTL(u.TTL), packets.SetMulticastTTL(u.TTL))
		}
	} else {
		packets := ipv6.NewPacketConn(conn)
		options = packets
		if u.TTL > 0 {
			err = cmp.Or(packets.SetHopLimit(u.TTL), packets.SetMulticastHopLimit(u.TTL))
		}
	}
	if err == nil && link != nil && u.Addr.Addr().IsMulticast() {
		err = options.SetMulticastInterface(link)
	}
	return err
}
