package media

import (
	"bytes"
	"time"
)

const (
	// datagramPackets is the most that fit an Ethernet frame, and what hardware expects.
	datagramPackets = 7
	// longestFill is how long the last packets wait for others to fill their datagram.
	longestFill = 200 * time.Millisecond
)

// A Playout gives a stream a fixed delay and an even pace, as a hardware decoder needs. It hands out datagrams
// of seven packets by the stream's own clock, and follows that clock's drift, wraps and jumps. It changes no
// byte, and what comes too late goes out at once.
//
// It has no timer. Set Delay before the first call. It is not safe for concurrent use.
type Playout struct {
	// Delay is how long the packets wait that came quickest.
	Delay time.Duration

	epoch    time.Time // of the times below
	pushedAt time.Duration
	timeline timeline
	recovery clockRecovery
	data     bytes.Buffer
	first    int64 // the index of data's first packet
}

// Push takes whole packets that came at now, and keeps no reference to them.
func (p *Playout) Push(now time.Time, data []byte) {
	if p.epoch.IsZero() {
		p.epoch = now
		p.recovery.restart(0, 0)
	}
	at := now.Sub(p.epoch)
	p.pushedAt = at
	index, marks := p.first+int64(p.data.Len()/PacketSize), len(p.timeline.marks)
	for packet := range (Chunk{Data: data}).packets {
		if p.timeline.read(packet, index, at-p.recovery.offset) {
			p.recovery.restart(at, p.recovery.offset)
		}
		p.data.Write(packet)
		index++
	}
	if len(p.timeline.marks) > marks {
		p.recovery.observe(at, at-p.timeline.last().at, p.Delay)
	} else if len(data) >= PacketSize {
		p.timeline.markIfStalled(index-1, at-p.recovery.offset)
	}
}

// Pop returns the next datagram if it is due, which is valid until the next call. Otherwise it returns when to
// call again, which a Push may change, or the zero time if it is empty. A datagram is shorter only where the stream stops.
func (p *Playout) Pop(now time.Time) (datagram []byte, next time.Time) {
	packets := min(p.data.Len()/PacketSize, datagramPackets)
	if packets == 0 {
		return nil, time.Time{}
	}
	at := p.timeline.timeOf(p.first, int64(packets)) + p.recovery.offset + p.Delay
	if packets < datagramPackets {
		at = max(at, p.pushedAt) + longestFill
	}
	if due := p.epoch.Add(at); due.After(now) {
		return nil, due
	}
	p.first += int64(packets)
	return p.data.Next(packets * PacketSize), now
}
