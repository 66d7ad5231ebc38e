package path

import "time"

// A Probe is a packet that carries nothing, and is sent to learn something of the route.
type Probe uint8

// The probes.
const (
	NoProbe  Probe = iota
	ProbeMTU       // a padded Ping
	ProbeECN       // a Ping that leaves as ECT
	// ProbeSpeed is a Ping just ahead of the data that ends a pause. It is acknowledged at once, so the
	// next Ack shows how long that data took at the bottleneck, even if it is one packet.
	ProbeSpeed
)

const (
	// Probes of the speed are at least speedSpacing and speedBytes apart, so that they and their Acks add under 3%.
	speedSpacing = 100 * time.Millisecond
	speedBytes   = 4 * BasePacketSize
	// A packet of less than leastTimed passes too quickly to be timed.
	leastTimed = 256
)

// ProbeDue returns the probe that should go before the next data, and the size to pad it to.
// None goes until enough has been sent for the answer to matter.
func (p *Path[T]) ProbeDue(now time.Duration) (_ Probe, size int) {
	sent := &p.sent
	size = p.known.mtu.probeSize(now, sent.totalBytes)
	switch {
	case sent.totalBytes < 4*BasePacketSize:
		return NoProbe, 0
	case size > 0:
		return ProbeMTU, size
	case p.ecn.state == ecnTesting:
		return ProbeECN, 0
	case sent.paused && now-sent.probedAt >= speedSpacing && uint32(sent.totalBytes)-sent.probedBytes >= speedBytes &&
		sent.burst.size >= leastTimed:
		return ProbeSpeed, 0
	}
	return NoProbe, 0
}
