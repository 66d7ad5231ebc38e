// Package datagram holds the unit in which the core and the sockets exchange packets.
package datagram

import (
	"iter"
	"net/netip"
)

// The limits of one UDP_SEGMENT write, which every Batch to be sent respects.
const (
	// MaxPackets is UDP_MAX_SEGMENTS in the oldest kernels that have it.
	MaxPackets = 64
	// MaxBytes is the largest UDP payload over IPv4.
	MaxBytes = 65507
)

// ECN is the two bits of that name in an IP header (https://www.rfc-editor.org/rfc/rfc3168#section-5).
type ECN uint8

// The codepoints.
const (
	NotECT ECN = iota
	ECT1
	ECT0
	CE
)

// A Batch is a GSO batch: one or more packets between the same two addresses, laid end to end, as
// GSO takes them and GRO gives them.
type Batch struct {
	Data []byte
	// Segment is the size of every packet but the last, which may be shorter.
	// Zero means that Data is one packet.
	Segment int
	// Probe marks a packet that may well be too large for the interface, which is then no error.
	Probe bool
	// Peer is the far address, never an IPv4-mapped IPv6 one.
	Peer netip.AddrPort
	// Local is the address that the packets came to, or the one to answer from.
	// The zero value leaves the choice to the system.
	Local netip.Addr
	ECN   ECN
	// Dropped counts what the socket had no room for since the batch before, where the system tells.
	Dropped int
	// Bounced marks the start of a packet of our own, quoted by Peer's host
	// in a report that nothing listens on that port.
	Bounced bool
}

// Count returns how many packets the batch has.
func (b Batch) Count() int {
	if b.Segment <= 0 || len(b.Data) <= b.Segment {
		return 1
	}
	return (len(b.Data) + b.Segment - 1) / b.Segment
}

// Packets yields the batch's packets in order.
func (b Batch) Packets() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		rest := b.Data
		for b.Segment > 0 && len(rest) > b.Segment {
			if !yield(rest[:b.Segment:b.Segment]) {
				return
			}
			rest = rest[b.Segment:]
		}
		yield(rest)
	}
}
