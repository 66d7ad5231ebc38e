package session

import (
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/wire"
)

// Answers that wait in an Outbox are bounded. Resets stop first, so that junk cannot crowd out handshakes.
const maxResets, maxAnswers = 64, 4096

// An Outbox holds the packets that no pacer governs: Resets, handshakes, goodbyes and challenges.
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

func (o *Outbox) full() bool { return o.Len() >= maxAnswers }

func (o *Outbox) add(packet []byte, to path.Route) { o.packets.Push(addressedPacket{packet, to}) }

// addAnswer is add for a packet that a peer has caused. It may be dropped.
func (o *Outbox) addAnswer(packet []byte, to path.Route) {
	if !o.full() {
		o.add(packet, to)
	}
}

// AddReset queues a Reset, unless many packets wait already.
func (o *Outbox) AddReset(reset *wire.Header, to path.Route) {
	if o.Len() < maxResets {
		o.add(reset.Append(make([]byte, 0, 32)), to)
	}
}

// Flush moves as many packets to out as it has room for.
func (o *Outbox) Flush(out *datagram.Buffer) {
	for o.Len() > 0 {
		buffer := out.Next(path.BasePacketSize)
		if buffer == nil {
			return
		}
		p := o.packets.Pop()
		out.Add(append(buffer, p.bytes...), p.to.Remote, p.to.Local, datagram.NotECT)
	}
}
