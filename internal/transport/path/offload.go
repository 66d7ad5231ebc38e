package path

import "time"

const (
	// A verdict takes so many losses in a row, found by so many Acks. An outage is found by one.
	offloadLosses = 16
	offloadRounds = 4
	// firstOffloadRest grows fourfold with each verdict, up to about three hours.
	firstOffloadRest = 10 * time.Second
	mostOffloadRests = 5
)

// An offloadCheck finds a driver that takes GSO batches and drops them. The sign is that no packet which
// follows another in a batch arrives, while others do. A mistake costs only processor time.
type offloadCheck struct {
	restUntil time.Duration
	lost      uint8 // followers, since one arrived
	rounds    uint8
	verdicts  uint8
	inRound   bool
}

func (c *offloadCheck) onArrived() { c.lost, c.rounds = 0, 0 }

func (c *offloadCheck) onLost() { c.lost, c.inRound = min(c.lost+1, offloadLosses), true }

// endRound follows each search for losses.
func (c *offloadCheck) endRound(now time.Duration) {
	if !c.inRound {
		return
	}
	c.inRound, c.rounds = false, min(c.rounds+1, offloadRounds)
	if c.lost == offloadLosses && c.rounds == offloadRounds && now >= c.restUntil {
		*c = offloadCheck{restUntil: now + firstOffloadRest<<(2*c.verdicts), verdicts: min(c.verdicts+1, mostOffloadRests)}
	}
}

// MayBatch reports whether a packet may join a GSO batch.
func (p *Path[T]) MayBatch(now time.Duration) bool { return now >= p.known.offload.restUntil }

// OnJoined says that the ack-eliciting packet just sent has joined one.
func (p *Path[T]) OnJoined() { p.sent.packets.At(p.NextNumber() - 1).joined = true }
