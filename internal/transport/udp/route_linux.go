package udp

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// routeLife is how long the kernel's answer about a route is believed.
const routeLife = 100 * time.Millisecond

type route struct {
	from, to netip.Addr
	index    uint32 // of the interface
}

// A routeCheck keeps IPv6 packets to their interface. Linux takes the interface only as a preference if a source address
// is given too, and then uses a route of lower metric through another. Without the source it is strict, but then no rule
// for that source applies. So the source is given only where it is known to do no harm.
type routeCheck struct {
	answers map[route]bool
	since   time.Time
}

func (c *routeCheck) keepsTo(r route) bool {
	if c.answers == nil || time.Since(c.since) > routeLife {
		c.answers, c.since = map[route]bool{}, time.Now()
	}
	keeps, known := c.answers[r]
	if !known {
		keeps = r.interfaceTaken() == r.index
		c.answers[r] = keeps
	}
	return keeps
}

// interfaceTaken asks as "ip route get" does, and returns zero if there is no answer.
func (r route) interfaceTaken() uint32 {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	if _, err := unix.Write(fd, r.request()); err != nil {
		return 0
	}
	answer := make([]byte, 4096)
	n, _ := unix.Read(fd, answer) // the kernel has answered by the time that the write returns
	messages, _ := syscall.ParseNetlinkMessage(answer[:max(n, 0)])
	for i := range messages {
		attributes, _ := syscall.ParseNetlinkRouteAttr(&messages[i]) // an error message has none
		for _, a := range attributes {
			if a.Attr.Type == unix.RTA_OIF && len(a.Value) == 4 {
				return binary.NativeEndian.Uint32(a.Value)
			}
		}
	}
	return 0
}

func (r route) request() []byte {
	type address struct {
		unix.RtAttr
		value [16]byte
	}
	attribute := func(kind uint16, size int) unix.RtAttr {
		return unix.RtAttr{Type: kind, Len: uint16(unix.SizeofRtAttr + size)}
	}
	request := struct {
		header   unix.NlMsghdr
		message  unix.RtMsg
		from, to address
		through  unix.RtAttr
		index    uint32
	}{
		unix.NlMsghdr{Type: unix.RTM_GETROUTE, Flags: unix.NLM_F_REQUEST},
		unix.RtMsg{Family: unix.AF_INET6, Dst_len: 128, Src_len: 128},
		address{attribute(unix.RTA_SRC, 16), r.from.As16()}, address{attribute(unix.RTA_DST, 16), r.to.As16()},
		attribute(unix.RTA_OIF, 4), r.index,
	}
	request.header.Len = uint32(binary.Size(request))
	b, _ := binary.Append(nil, binary.NativeEndian, request) // its size is fixed
	return b
}
