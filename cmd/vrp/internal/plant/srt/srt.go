// Package srt speaks SRT in live mode, as caller or listener: https://datatracker.ietf.org/doc/html/draft-sharabayko-srt-01.
// The encodings and the ciphers are gosrt's. Its connections are not used, since their time base cannot be corrected from outside.
package srt

import (
	"bytes"
	"time"

	"github.com/datarhei/gosrt/circular"
	"github.com/datarhei/gosrt/packet"
)

const (
	// DefaultLatency is libsrt's.
	DefaultLatency = 120 * time.Millisecond
	// tickInterval is the period of acknowledgements, which the draft calls SYN.
	tickInterval = 10 * time.Millisecond
	// maxMTU is the largest IP packet. Of that, overhead goes to the headers of IPv4, UDP and SRT.
	maxMTU, overhead = 1500, 44
)

// Config is one end's terms.
type Config struct {
	// Latency is how long the receiver holds packets. Zero is DefaultLatency, and the two ends take the larger of theirs.
	Latency time.Duration
	// IdleTimeout is the silence that ends a connection. Zero is 5 s more than the latency, which any outage that can be repaired fits in.
	IdleTimeout time.Duration
	// Passphrases are all accepted by a listener, and tried in turn by a caller. With none, there is no encryption.
	Passphrases []string
	// KeyBytes is the shortest key to use: 16, 24 or 32. Zero leaves it to the peer.
	KeyBytes int
	// StreamID is what a caller sends, and the only one that a listener accepts.
	StreamID string
}

// Packets are numbered in 64 bits here, and in the low 31 of those on the wire.
func wrap(number int64) circular.Number {
	return circular.New(uint32(number)&packet.MAX_SEQUENCENUMBER, packet.MAX_SEQUENCENUMBER)
}

func unwrap(number circular.Number, near int64) int64 {
	return near + int64(int32((number.Val()-uint32(near))<<1)>>1)
}

// control makes a control packet. Without a body it has the padding that libsrt expects.
func control(kind packet.CtrlType, info uint32, body packet.CIF) packet.Packet {
	p := packet.NewPacket(nil)
	h := p.Header()
	h.IsControlPacket, h.ControlType, h.TypeSpecific = true, kind, info
	if body == nil {
		p.SetData(make([]byte, 4))
	} else {
		_ = p.MarshalCIF(body) // it fails only for a malformed body
	}
	return p
}

// encode uses a packet up. Its time is since the sender's start.
func encode(p packet.Packet, to uint32, at time.Duration) []byte {
	var datagram bytes.Buffer
	datagram.Grow(16 + len(p.Data()))
	p.Header().DestinationSocketId, p.Header().Timestamp = to, uint32(at.Microseconds())
	_ = p.Marshal(&datagram) // a Buffer takes all
	p.Decommission()
	return datagram.Bytes()
}

// parse returns nil for what is too short to be a packet.
func parse(datagram []byte) packet.Packet {
	if p, err := packet.NewPacketFromData(nil, datagram); err == nil && len(datagram) > 0 {
		return p
	}
	return nil
}
