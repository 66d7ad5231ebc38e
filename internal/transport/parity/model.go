package parity

import "math"

const (
	// memory is how many packets the model remembers: a few seconds of video.
	memory = 2000
	// Until leastSeen packets are accounted for, the rest of them count as having assumedLoss.
	leastSeen, assumedLoss = 100, 0.05
	// acceptedFailure is the share of blocks that may be beyond repair.
	acceptedFailure = 0.002
)

// A Model follows a path's loss as a two-state Gilbert chain: its rate and the mean length of its
// runs. The zero value has seen nothing.
type Model struct {
	packets, lost, runs float64
}

// Observe takes the fate of some packets, and how many runs the lost ones began.
func (m *Model) Observe(arrived, lost, runs int) {
	m.packets += float64(arrived + lost)
	m.lost += float64(lost)
	m.runs += float64(runs)
	if keep := memory / m.packets; keep < 1 {
		*m = Model{memory, m.lost * keep, m.runs * keep}
	}
}

// Loss returns the share of packets that are lost.
func (m *Model) Loss() float64 { return m.lost / max(m.packets, 1) }

// Needed returns how many parity shards a block of data shards should have: the fewest that leave
// it beyond repair less often than acceptedFailure. Long runs can make that dearer than it is worth,
// so it stops at two shards and a share that grows with the loss.
func (m *Model) Needed(data int) int {
	// A path is not taken for clean before it has been seen to be: the first frames matter most.
	if unseen := leastSeen - m.packets; unseen > 0 {
		m = &Model{leastSeen, m.lost + unseen*assumedLoss, m.runs + unseen*assumedLoss}
	}
	// One standard deviation is added, so that the first few losses seen are not underrated.
	loss := min((m.lost+math.Sqrt(m.runs)*min(m.runs, 1))/max(m.packets, 1), 0.5)
	if float64(data)*loss < acceptedFailure {
		return 0
	}
	most := min(int(float64(data)*(0.25+1.5*m.Loss()))+2, MaxParity)
	leave := min(max(m.runs/m.lost, 0.01), 1-loss) // the chance that a run ends
	enter := min(loss*leave/(1-loss), 1)

	// good[n] and bad[n] are the chances of n losses so far, with the last packet arrived or lost.
	var good, bad [MaxParity + 1]float64
	good[0], bad[1] = 1-loss, loss
	for sent := 1; ; sent++ {
		if parity := sent - data; parity >= 0 {
			repairable := 0.0
			for n := range parity + 1 {
				repairable += good[n] + bad[n]
			}
			if 1-repairable < acceptedFailure || parity == most {
				return parity
			}
		}
		for n := most; n >= 0; n-- {
			good[n], bad[n] = good[n]*(1-enter)+bad[n]*leave, 0
			if n > 0 {
				bad[n] = good[n-1]*enter + bad[n-1]*(1-leave)
			}
		}
	}
}
