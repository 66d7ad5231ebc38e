package uplink

import (
	"math"

	"github.com/vrp/vrp/sabulcore"
)

const (
	// Only flows with at most lightFlight in flight count, since those cannot have overflowed a queue of their own.
	lightFlight = 5 * packet
	// Less overflow than leastOverflow is left to the flows' own controllers.
	leastOverflow = 0.01
	// mostChance is the most loss that can be chance, as in sabulcore. It is judged on at least leastPackets.
	mostChance, leastPackets = 0.4, 40
)

// An overflowGauge tells overflow from chance as the default controller does: chance takes the first packet
// of a burst as often as the last, and a full queue or a policer takes the last. The sums fade with each round.
type overflowGauge struct {
	packets, lost, first, last float64
}

func (g *overflowGauge) add(news *sabulcore.Feedback) {
	g.packets += float64(news.Arrived.Packets + news.Lost.Packets)
	g.lost += float64(news.Lost.Packets + news.Marked) // a mark stands for a drop
	g.first, g.last = g.first+float64(news.FirstLost), g.last+float64(news.LastLost)
}

func (g *overflowGauge) fade() {
	const mostKept, enough = 0.85, 200 // packets
	keep := min(mostKept, enough/max(g.packets, 1))
	g.packets, g.lost, g.first, g.last = keep*g.packets, keep*g.lost, keep*g.first, keep*g.last
}

func (g *overflowGauge) loss() float64 { return g.lost / max(g.packets, 1) }

// share returns the part of the packets that overflow, or zero unless that is clear.
func (g *overflowGauge) share() float64 {
	const sigmas = 2.2
	loss := g.loss()
	if g.packets >= leastPackets && loss > mostChance {
		return loss
	}
	overflow := loss * (g.last - g.first) / max(g.last, 1)
	if g.last-g.first <= sigmas*math.Sqrt(g.last+g.first) || overflow < leastOverflow {
		return 0
	}
	return overflow
}
