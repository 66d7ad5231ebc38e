package lab

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/units"
)

const (
	maxPacket = 2048
	// laneBatch is the most that one direction reads before the other has its turn.
	laneBatch = 256
)

// A lane carries IP packets one way, from one device to the other.
type lane struct {
	from, to int
	link     *netsim.Link
	flight   netsim.Agenda[[]byte]
	spare    [][]byte
}

// take offers the link the packets that wait in the device, and returns how many there were.
func (l *lane) take(clock func() time.Duration) int {
	for taken := range laneBatch {
		packet := l.buffer()
		size, err := unix.Read(l.from, packet)
		if err != nil {
			l.spare = append(l.spare, packet)
			return taken
		}
		sent := ecnOf(packet)
		ecn := sent
		arrivals := l.link.OfferECN(clock(), size, &ecn)
		if ecn != sent {
			markCongested(packet)
		}
		if len(arrivals) == 0 {
			l.spare = append(l.spare, packet)
			continue
		}
		l.flight.Push(arrivals[0], packet[:size])
		for _, due := range arrivals[1:] {
			l.flight.Push(due, append(l.buffer()[:0], packet[:size]...))
		}
	}
	return laneBatch
}

// deliver writes out the packets that are due, and returns how many there were.
func (l *lane) deliver(now time.Duration) (delivered int) {
	for packet, ok := l.flight.Pop(now); ok; packet, ok = l.flight.Pop(now) {
		_, _ = unix.Write(l.to, packet) // a host that refuses a packet has lost it
		l.spare = append(l.spare, packet)
		delivered++
	}
	return delivered
}

func (l *lane) buffer() []byte {
	last := len(l.spare) - 1
	if last < 0 {
		return make([]byte, maxPacket)
	}
	packet := l.spare[last]
	l.spare = l.spare[:last]
	return packet[:maxPacket]
}

func (l *lane) counts() Counts {
	c := l.link.Counts()
	return Counts{
		Packets: c.Packets, Bytes: c.Bytes, Lost: c.Lost, Overflowed: c.Overflowed,
		QueueP50: units.Milliseconds(l.link.QueueDelay(0.50)), QueueP95: units.Milliseconds(l.link.QueueDelay(0.95)),
	}
}
