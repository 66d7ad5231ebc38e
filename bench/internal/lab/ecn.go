package lab

import (
	"encoding/binary"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// ecnShift is how far up in an IP packet's second byte the ECN field lies.
func ecnShift(packet []byte) int {
	if packet[0]>>4 == 6 {
		return 4
	}
	return 0
}

func ecnOf(packet []byte) datagram.ECN {
	return datagram.ECN(packet[1]>>ecnShift(packet)) & datagram.CE
}

// markCongested sets CE. IPv4's checksum is updated as in https://www.rfc-editor.org/rfc/rfc1624#section-3.
func markCongested(packet []byte) {
	before := binary.BigEndian.Uint16(packet)
	packet[1] |= byte(datagram.CE) << ecnShift(packet)
	if packet[0]>>4 == 4 {
		sum := uint32(^binary.BigEndian.Uint16(packet[10:])) + uint32(^before) + uint32(binary.BigEndian.Uint16(packet))
		sum = sum>>16 + sum&0xffff
		binary.BigEndian.PutUint16(packet[10:], ^uint16(sum+sum>>16))
	}
}
