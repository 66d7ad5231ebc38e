package session

import (
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/wire"
)

// Answers that wait in an Outbox are bounded. Resets stop first, so that junk cannot crowd out handshakes.
const maxResets, maxAnswers = 1024, 4096

// An Outbox holds the packets that no pacer governs: Resets, Welcomes, goodbyes and challenges.
// The zero value is empty.
type Outbox struct {
	packets ring.Ring[addressedPacket]
}

type addressedPacket struct {
	bytes []byte
	to    path.Route
}

// Len returns how many packets wait.
func (o *Outbox) Len() int { return o.packets.Len() }

// Crowded reports whether so many wait that work which would add to them should wait too.
func (o *Outbox) Crowded() bool { return o.Len() >= maxResets }

func (o *Outbox) full() bool { return o.Len() >= maxAnswers }

func (o *Outbox) add(packet []byte, to path.Route) { o.packets.Push(addressedPacket{packet, to}) }

// AddStateless queues a Reset, a Retry or a Version, unless many packets wait already.
func (o *Outbox) AddStateless(h *wire.Header, to path.Route) {
	if !o.Crowded() {
		o.add(h.Append(make([]byte, 0, 32)), to)
	}
}

// Flush moves as many packets to out as it has room for.
func (o *Outbox) Flush(out *datagram.Buffer) {
	for o.Len() > 0 && out.Next(path.BasePacketSize) != nil {
		p := o.packets.Pop()
		appendCopy(out, p.bytes, p.to)
	}
}

// appendCopy adds a packet to out, and reports whether that had room.
func appendCopy(out *datagram.Buffer, packet []byte, to path.Route) bool {
	buffer := out.Next(len(packet))
	if buffer != nil {
		out.Add(append(buffer, packet...), to.Remote, to.Local, datagram.NotECT)
	}
	return buffer != nil
}
