package sim

import (
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

const tcpPacket, tcpPayload = 1500, 1448

// A neighbour is what the models of TCP have in common. They have no headers or lost acknowledgements.
type neighbour struct {
	world      *World
	link       *netsim.Link
	returnTrip time.Duration
	meter      *Meter
}

func (b *Bottleneck) newNeighbour(returnTrip time.Duration) neighbour {
	return neighbour{b.world, b.Forward, returnTrip, &Meter{world: b.world, since: b.world.Now}}
}

// transmit sends a packet, and returns when its acknowledgement comes.
func (n *neighbour) transmit() (at time.Duration, arrived bool) {
	arrivals := n.link.Offer(n.world.Now, tcpPacket)
	if len(arrivals) == 0 {
		return 0, false
	}
	return arrivals[0] + n.returnTrip, true
}
