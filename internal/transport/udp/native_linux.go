package udp

import (
	"fmt"
	"net"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batched is the Linux Socket. Its two halves share no state but base and mayHaveReports.
type batched struct {
	*base
	*reader
	*writer
}

func newNative(b *base, conn *net.UDPConn, o Options) (Socket, error) {
	raw, err := conn.SyscallConn()
	var classes trafficClasses
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			b.info.GSO, b.info.GRO = enableExtensions(int(fd), b, o)
			classes, b.info.ECN = enableECN(int(fd), b.addr.Addr().Is4())
		})
	}
	if err != nil {
		return nil, fmt.Errorf("set up the UDP socket: %w", err)
	}
	mayHaveReports := new(atomic.Bool)
	return &batched{b, newReader(b, raw, mayHaveReports), newWriter(b, raw, classes, mayHaveReports)}, nil
}

// trafficClasses are the DSCP bits that the socket's owner has set, which an ECT packet must keep.
type trafficClasses struct{ v4, v6 uint8 }

// enableECN asks for the ECN field of each packet that arrives.
func enableECN(fd int, is4 bool) (_ trafficClasses, ok bool) {
	const dscp = 0xfc
	ok = setOption(fd, unix.IPPROTO_IP, unix.IP_RECVTOS, 1) && (is4 || setOption(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1))
	v4, _ := unix.GetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS) // zero if it fails
	v6, _ := unix.GetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS)
	return trafficClasses{uint8(v4 & dscp), uint8(max(v6, 0) & dscp)}, ok
}

// enableExtensions asks for ICMP reports, drop counts, destination addresses and offloads. The socket works without any of them.
func enableExtensions(fd int, b *base, o Options) (gso, gro bool) {
	setOption(fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1)
	setOption(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1)
	setOption(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1)
	if b.addr.Addr().IsUnspecified() {
		b.info.Steerable = setOption(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
		setOption(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
	}
	// Each write names its own segment size, so this only asks whether the kernel has the option.
	gso = setOption(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 0)
	if o.DisableOffload {
		setOption(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 0)
		return false, false
	}
	return gso, setOption(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1)
}

// mmsghdr is the kernel's struct of that name. Go pads it as C does on every word size.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// An envelope is the memory that one mmsghdr points to, apart from the payload.
type envelope struct {
	payload unix.Iovec
	name    sockaddr
	control [controlSize]byte
}

// header points at the envelope and at data, with the given lengths of name and control messages.
func (e *envelope) header(data []byte, nameLen, controlLen int) mmsghdr {
	e.payload.Base = unsafe.SliceData(data)
	e.payload.SetLen(len(data))
	h := unix.Msghdr{Name: &e.name[0], Namelen: uint32(nameLen), Iov: &e.payload, Iovlen: 1, Control: &e.control[0]}
	h.SetControllen(controlLen)
	return mmsghdr{Msghdr: h}
}

// A batchCall is recvmmsg or sendmmsg. It returns how many messages moved, or why none did.
type batchCall func(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno)

func recvmmsg(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
	return mmsg(unix.SYS_RECVMMSG, fd, headers, flags)
}

func sendmmsg(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
	return mmsg(unix.SYS_SENDMMSG, fd, headers, flags)
}

func mmsg(trap, fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
	for {
		n, _, errno := unix.Syscall6(trap, fd, uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)),
			uintptr(flags|unix.MSG_DONTWAIT), 0, 0)
		if errno == 0 {
			return int(n), 0
		}
		if errno != unix.EINTR {
			return 0, errno
		}
	}
}
