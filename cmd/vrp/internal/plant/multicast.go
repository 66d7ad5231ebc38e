package plant

import (
	"cmp"
	"fmt"
	"net"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// groupOptions is what ipv4.PacketConn and ipv6.PacketConn share.
type groupOptions interface {
	JoinGroup(*net.Interface, net.Addr) error
	JoinSourceSpecificGroup(link *net.Interface, group, source net.Addr) error
	SetMulticastInterface(*net.Interface) error
}

// link returns nil to leave the choice to the system.
func (u UDP) link() (*net.Interface, error) {
	name := cmp.Or(u.Interface, u.Addr.Addr().Zone())
	if name == "" {
		return nil, nil
	}
	link, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("this host has no interface %q", name)
	}
	return link, nil
}

// A member reads one group. Its socket has the port on every address, so it also gets the groups that other programs join.
type member struct {
	*net.UDPConn
	group net.IP
	// read returns the address that a datagram was sent to, or nil where the system does not tell.
	read func([]byte) (int, net.IP, error)
}

func (m member) Read(buffer []byte) (int, error) {
	for {
		if n, to, err := m.read(buffer); err != nil || to == nil || to.Equal(m.group) {
			return n, err
		}
	}
}

func (u UDP) join(conn *net.UDPConn) (member, error) {
	m := member{UDPConn: conn, group: u.Addr.Addr().AsSlice()}
	link, err := u.link()
	if err != nil {
		return m, err
	}
	var options groupOptions
	if u.network() == "udp4" {
		packets := ipv4.NewPacketConn(conn)
		_ = packets.SetControlMessage(ipv4.FlagDst, true)
		options, m.read = packets, func(buffer []byte) (int, net.IP, error) {
			n, info, _, err := packets.ReadFrom(buffer)
			return n, cmp.Or(info, &ipv4.ControlMessage{}).Dst, err
		}
	} else {
		packets := ipv6.NewPacketConn(conn)
		_ = packets.SetControlMessage(ipv6.FlagDst, true)
		options, m.read = packets, func(buffer []byte) (int, net.IP, error) {
			n, info, _, err := packets.ReadFrom(buffer)
			return n, cmp.Or(info, &ipv6.ControlMessage{}).Dst, err
		}
	}
	group := &net.UDPAddr{IP: m.group}
	if u.Sender.IsValid() {
		return m, options.JoinSourceSpecificGroup(link, group, &net.UDPAddr{IP: u.Sender.AsSlice()})
	}
	return m, options.JoinGroup(link, group)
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
