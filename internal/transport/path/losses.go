package path

import (
	"time"

	"github.com/vrp/vrp/sabulcore"
)

// lossMemory is how many packets Losses remembers: a few seconds of video.
const lossMemory = 2000

// Losses sums up the fate of recent packets. The zero value has seen none.
type Losses struct {
	// Lost of the Packets were lost, in so many Runs of consecutive ones.
	Packets, Lost, Runs float64
}

// Observe takes the fate of some packets, and how many runs the lost ones began.
func (l *Losses) Observe(arrived, lost, runs int) {
	l.Packets += float64(arrived + lost)
	l.Lost += float64(lost)
	l.Runs += float64(runs)
	if keep := lossMemory / l.Packets; keep < 1 {
		*l = Losses{lossMemory, l.Lost * keep, l.Runs * keep}
	}
}

// Rate returns the share of packets that are lost.
func (l Losses) Rate() float64 { return l.Lost / max(l.Packets, 1) }

// A lossGauge keeps a path's Losses. A controller ends its start by overrunning the path, and what that costs
// will not come again. So the count then begins afresh, and leaves out the packets of the start.
type lossGauge struct {
	Losses
	startedAt time.Duration // when the start ended
	starting  bool
}

func (g *lossGauge) observe(now time.Duration, news *sabulcore.Feedback, starting bool) {
	if g.starting && !starting {
		g.Losses, g.startedAt = Losses{}, now
	}
	g.starting = starting
	if lost := news.Lost.Packets - news.Outage; lost == 0 || news.LostSentAt >= g.startedAt {
		g.Observe(news.Arrived.Packets, lost, min(news.LossRuns, lost))
	}
}
