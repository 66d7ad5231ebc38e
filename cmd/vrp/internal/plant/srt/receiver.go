package srt

import (
	"time"

	"github.com/datarhei/gosrt/packet"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

const (
	minNAKInterval = 20 * time.Millisecond
	// maxNAKRanges fit a packet on any likely path.
	maxNAKRanges = 128
	// maxJump is more packets than any outage can cost before the connection ends.
	maxJump = 1 << 22
)

// A receiver holds packets until they are due, and asks for those that are missing.
type receiver struct {
	send   func(packet.Packet)
	buffer reorder.Buffer
	base   timeBase
	rtt    roundTrip
	rates  rates

	end       int64 // one more than the highest number seen
	complete  int64 // nothing before this is still wanted
	confirmed int64 // the sender knows that much
	nakAt     time.Duration

	acks    [512]sentACK // the latest, by their numbers
	lastACK uint32
}

type sentACK struct {
	number   uint32
	complete int64
	at       time.Duration
}

func (r *receiver) start(first int64) {
	r.buffer.Start(first)
	r.end, r.complete, r.confirmed, r.rtt = first, first, first, initialRoundTrip
}

func (r *receiver) onData(h *packet.PacketHeader, data []byte, now time.Duration) {
	number := unwrap(h.PacketSequenceNumber, r.end)
	if number-r.end > maxJump {
		return
	}
	if !h.RetransmittedPacketFlag {
		r.base.observe(h.Timestamp, now)
		r.rates.observe(number, len(data), now)
	}
	if number > r.end {
		r.sendNAK([]int64{r.end, number - 1})
	}
	r.end = max(r.end, number+1)
	// No timestamp may hold the stream up for more than the latency.
	r.buffer.Put(reorder.Packet{Number: number, Time: min(r.base.unwrap(h.Timestamp, now), now-r.base.offset), Data: data})
}

func (r *receiver) onACKACK(h *packet.PacketHeader, now time.Duration) {
	r.base.observe(h.Timestamp, now)
	if ack := &r.acks[h.TypeSpecific%uint32(len(r.acks))]; ack.number == h.TypeSpecific && ack.number != 0 {
		r.rtt.observe(now - ack.at)
		r.confirmed, ack.number = max(r.confirmed, ack.complete), 0
	}
}

// due returns when the first packet is to be taken, if there is one.
func (r *receiver) due() (time.Duration, bool) {
	if held := r.buffer.Held(); len(held) > 0 {
		return r.base.due(held[0].Time), true
	}
	return 0, false
}

func (r *receiver) tick(now time.Duration) {
	r.complete = max(r.complete, r.buffer.Next())
	var gaps []int64
	next := r.complete
	for _, p := range r.buffer.From(next) {
		if p.Number > next {
			gaps = append(gaps, next, p.Number-1)
		}
		next = p.Number + 1
		if len(gaps) == 0 {
			r.complete = next
		} else if len(gaps) == 2*maxNAKRanges {
			break
		}
	}
	if r.complete > r.confirmed {
		r.sendACK(now)
	}
	if len(gaps) == 0 {
		r.nakAt = now
	} else if now-r.nakAt >= max(minNAKInterval, r.rtt.timeout()/2) {
		r.nakAt = now
		r.sendNAK(gaps)
	}
}

// sendNAK takes the first and the last number of each gap.
func (r *receiver) sendNAK(gaps []int64) {
	var nak packet.CIFNAK
	for _, number := range gaps {
		nak.LostPacketSequenceNumber = append(nak.LostPacketSequenceNumber, wrap(number))
	}
	r.send(control(packet.CTRLTYPE_NAK, 0, &nak))
}

func (r *receiver) sendACK(now time.Duration) {
	r.lastACK = r.lastACK%(1<<31-1) + 1
	r.acks[r.lastACK%uint32(len(r.acks))] = sentACK{r.lastACK, r.complete, now}
	r.send(control(packet.CTRLTYPE_ACK, r.lastACK, &packet.CIFACK{
		LastACKPacketSequenceNumber: wrap(r.complete),
		RTT:                         uint32(r.rtt.smoothed.Microseconds()),
		RTTVar:                      uint32(r.rtt.variation.Microseconds()),
		AvailableBufferSize:         uint32(max(2, reorder.Capacity-len(r.buffer.Held()))), // with none, the sender would stop for good
		PacketsReceivingRate:        r.rates.packets,
		ReceivingRate:               r.rates.bytes,
		EstimatedLinkCapacity:       r.rates.capacity(),
	}))
}
