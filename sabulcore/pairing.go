package sabulcore

const (
	pairPackets = 2
	// failedPairs in a row suspend pairs, for leastPlain packets at first and at most for mostPlain.
	failedPairs           = 3
	leastPlain, mostPlain = 32, 8192
	// Each suspension is plainGrowth times the last, which shrinks by one part in plainFade whenever pairs work.
	plainGrowth, plainFade = 4, 8
)

// pairing has packets leave at least in pairs, so that even a slow sender has bursts to judge loss by.
// A bottleneck with no room for a pair would lose every second packet, so then it stops, for longer each time.
type pairing struct {
	plain  int32 // packets that are still to go singly
	last   int32 // the length of the last suspension, which fades while pairs work
	failed int16 // bursts that lost their last packet, less those that must have arrived whole
}

// burst returns Pace.Burst.
func (p *pairing) burst() int {
	if p.plain > 0 {
		return 0
	}
	return pairPackets
}

func (p *pairing) observe(f *Feedback) {
	if p.plain > 0 {
		p.plain = int32(max(int(p.plain)-f.Arrived.Packets-f.Lost.Packets, 0))
		return
	}
	// In halves: a failed pair has one packet that arrived and a whole one two, so they count +2 and -2.
	failed := int(p.failed) + 3*f.LastLost - f.Arrived.Packets
	switch {
	case failed >= 2*failedPairs:
		p.last = min(max(plainGrowth*p.last, leastPlain), mostPlain)
		p.plain, p.failed = p.last, 0
	case failed < -2*failedPairs && f.LastLost == 0:
		p.failed, p.last = 0, p.last-p.last/plainFade
	default:
		p.failed = int16(max(failed, -2*failedPairs))
	}
}
