package fec

import (
	"math"

	"github.com/vrp/vrp/internal/transport/path"
)

const (
	// Until minSeen packets are accounted for, the rest of them count as having assumedLoss.
	minSeen, assumedLoss = 100, 0.05
	// acceptedFailure is the share of blocks that may be beyond repair.
	acceptedFailure = 0.002
)

// Needed returns how many parity shards a block of data shards should have: the fewest that leave
// it beyond repair less often than acceptedFailure. Long runs can make that dearer than it is worth,
// so it stops at two shards and a share that grows with the loss.
//
// It takes the path for a two-state Gilbert chain, with the loss rate and the mean run of seen.
func Needed(seen path.Losses, data int) int {
	// A path is not taken for clean before it has been seen to be: the first frames matter most.
	if unseen := minSeen - seen.Packets; unseen > 0 {
		seen = path.Losses{Packets: minSeen, Lost: seen.Lost + unseen*assumedLoss, Runs: seen.Runs + unseen*assumedLoss}
	}
	// One standard deviation is added, so that the first few losses seen are not underrated.
	loss := min((seen.Lost+math.Sqrt(seen.Runs)*min(seen.Runs, 1))/max(seen.Packets, 1), 0.5)
	if float64(data)*loss < acceptedFailure {
		return 0
	}
	most := min(int(float64(data)*(0.25+1.5*seen.Rate()))+2, MaxParity)
	leave := min(max(seen.Runs/seen.Lost, 0.01), 1-loss) // the chance that a run ends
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
