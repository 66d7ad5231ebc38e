package udp

import (
	"net/netip"
	"unsafe"

	"golang.org/x/sys/windows"
)

// A controlHeader is WSACMSGHDR. Its data follows it, and both are padded to a word.
type controlHeader struct {
	length      uintptr
	level, kind int32
}

const (
	headerSize = int(unsafe.Sizeof(controlHeader{}))
	wordSize   = int(unsafe.Sizeof(uintptr(0)))
	// indexSize is that of the interface, which follows the address in IN_PKTINFO and IN6_PKTINFO.
	indexSize = 4
)

func padded(size int) int { return (size + wordSize - 1) &^ (wordSize - 1) }

func (h *controlHeader) bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(h)), headerSize) }

// askForPacketInfo sets both options, as a dual-stack socket needs.
func askForPacketInfo(fd uintptr) bool {
	v4 := windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_IP, windows.IP_PKTINFO, 1)
	v6 := windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_IPV6, windows.IPV6_PKTINFO, 1)
	return v4 == nil || v6 == nil
}

func parsePacketInfo(control []byte) (local netip.Addr) {
	for len(control) >= headerSize {
		var h controlHeader
		copy(h.bytes(), control)
		if h.length < uintptr(headerSize) || h.length > uintptr(len(control)) {
			break
		}
		switch data := control[headerSize:h.length]; {
		case h.level == windows.IPPROTO_IP && h.kind == windows.IP_PKTINFO && len(data) >= 4:
			return netip.AddrFrom4([4]byte(data))
		case h.level == windows.IPPROTO_IPV6 && h.kind == windows.IPV6_PKTINFO && len(data) >= 16:
			local = netip.AddrFrom16([16]byte(data))
		}
		control = control[min(padded(int(h.length)), len(control)):]
	}
	return local
}

// appendPacketInfo takes an empty slice with room.
func appendPacketInfo(control []byte, local netip.Addr) []byte {
	size := headerSize + local.BitLen()/8 + indexSize
	h := controlHeader{uintptr(size), windows.IPPROTO_IPV6, windows.IPV6_PKTINFO}
	if local.Is4() {
		h.level, h.kind = windows.IPPROTO_IP, windows.IP_PKTINFO
	}
	control = control[:padded(size)]
	clear(control)
	_, _ = local.AppendBinary(control[:copy(control, h.bytes())]) // never fails
	return control
}
