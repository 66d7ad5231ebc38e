package srt

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/datarhei/gosrt/packet"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

// A sender keeps its packets until they are acknowledged or too old, and repeats those that are asked for.
type sender struct {
	send    func([]byte)
	peer    uint32
	latency time.Duration
	rtt     roundTrip

	first   int64 // the number of unacked[0]
	unacked []sentPacket
	count   int64
}

type sentPacket struct {
	datagram   []byte
	at, lastAt time.Duration
	repeated   bool
}

func (s *sender) next() int64 { return s.first + int64(len(s.unacked)) }

func (s *sender) write(data []byte, keys *keys, now time.Duration) {
	const lastMessage = 1<<26 - 1
	p := packet.NewPacket(nil)
	p.SetData(data)
	p.Header().PacketSequenceNumber, p.Header().MessageNumber = wrap(s.next()), uint32(s.count%lastMessage)+1
	keys.encrypt(p)
	datagram := encode(p, s.peer, now)
	s.count++
	s.unacked = append(s.unacked, sentPacket{datagram: datagram, at: now, lastAt: now})
	s.forget(len(s.unacked) - reorder.Capacity)
	s.send(datagram)
}

func (s *sender) forget(count int) {
	if count > 0 {
		clear(s.unacked[:count])
		s.unacked, s.first = s.unacked[count:], s.first+int64(count)
	}
}

func (s *sender) onACK(ack *packet.CIFACK) {
	if number := unwrap(ack.LastACKPacketSequenceNumber, s.first); number > s.first && number <= s.next() {
		s.forget(int(number - s.first))
	}
	if !ack.IsLite {
		s.rtt = roundTrip{smoothed: time.Duration(ack.RTT) * time.Microsecond, variation: time.Duration(ack.RTTVar) * time.Microsecond}
	}
}

// onNAK reads the list itself, since gosrt sorts it, which mixes up ranges that overlap.
func (s *sender) onNAK(list []byte, now time.Duration) {
	from, inRange := int64(0), false
	for entry := range slices.Chunk(list[:len(list)&^3], 4) {
		to := unwrap(wrap(int64(binary.BigEndian.Uint32(entry))), s.first)
		if !inRange {
			from = to
		}
		inRange = entry[0]&0x80 != 0
		if inRange {
			continue
		}
		for number := max(from, s.first); number <= min(to, s.next()-1); number++ {
			// A request that left before our last repeat could have arrived says nothing of it.
			if p := &s.unacked[number-s.first]; !p.repeated || now-p.lastAt >= max(s.rtt.smoothed*3/4, tickInterval) {
				s.repeat(p, now)
			}
		}
	}
}

func (s *sender) repeat(p *sentPacket, now time.Duration) {
	if !p.repeated {
		const flags, retransmitted = 4, 0x04
		p.datagram = slices.Clone(p.datagram) // the first copy may still wait for the socket
		p.datagram[flags] |= retransmitted
	}
	p.repeated, p.lastAt = true, now
	s.send(p.datagram)
}

func (s *sender) tick(now time.Duration) {
	for len(s.unacked) > 0 && now-s.unacked[0].at > s.latency+time.Second {
		s.forget(1)
	}
	// No later packet shows the receiver that the last one is missing.
	if n := len(s.unacked); n > 0 && now-s.unacked[n-1].lastAt > s.rtt.timeout()+2*tickInterval {
		s.repeat(&s.unacked[n-1], now)
	}
}
