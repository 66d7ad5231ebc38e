package path

import "github.com/vrp/vrp/wire"

const (
	// ecnTries is how many probes must fail for the route to go without ECN.
	ecnTries = 5
	// ecnSuspicion is how many packets in a row must be lost, or marked CE, for the route to be tested again.
	ecnSuspicion = 32
)

type ecnState uint8

const (
	ecnOff ecnState = iota // the socket cannot set the field
	ecnTesting
	ecnProbing // a probe is in flight
	ecnCapable
	ecnFailed
)

// An ecnValidator decides whether packets leave as ECT(0), by the checks of
// https://www.rfc-editor.org/rfc/rfc9000#section-13.4.2. Where QUIC tests a route with its first ten
// packets, this uses an empty probe, so a route that drops ECT packets loses no data. A peer that cannot
// read the field fails that probe too.
//
// The counts wrap, and run on across routes.
type ecnValidator struct {
	state    ecnState
	tries    uint8
	suspect  uint8  // packets lost or marked since one arrived as it left
	sent     uint32 // as ECT
	acked    uint32 // of those
	reported wire.ECNCounts
	probeECT uint32 // reported.ECT as the probe left
}

func (v *ecnValidator) retest() {
	if v.state != ecnOff {
		v.state, v.tries, v.suspect = ecnTesting, 0, 0
	}
}

// onSent reports whether an ack-eliciting packet leaves as ECT.
func (v *ecnValidator) onSent(probe Probe) (ect bool) {
	if probe == ProbeECN {
		v.state, v.probeECT = ecnProbing, v.reported.ECT
	} else if v.state != ecnCapable || probe == ProbeMTU {
		return false
	}
	v.sent++
	return true
}

// onCounts takes the counts of an Ack that is newer than any before, and returns the new CE marks.
// It comes before onAcked.
func (v *ecnValidator) onCounts(counts wire.ECNCounts) (marks int) {
	intact, marked := int32(counts.ECT-v.reported.ECT), int32(counts.CE-v.reported.CE)
	v.reported = counts
	switch {
	case v.state != ecnCapable:
		return 0
	case intact < 0 || marked < 0 || int32(counts.ECT+counts.CE-v.sent) > 0:
		v.state = ecnFailed
		return 0
	case intact > 0:
		v.suspect = 0
	default:
		v.doubt(int(marked))
	}
	return int(marked)
}

// onAcked takes a packet that left as ECT.
func (v *ecnValidator) onAcked(probe Probe) {
	v.acked++
	counted := v.reported.ECT + v.reported.CE
	switch {
	case probe == ProbeECN && v.state == ecnProbing && v.reported.ECT != v.probeECT:
		v.state, v.acked = ecnCapable, counted
		v.sent += uint32(max(int32(counted-v.sent), 0)) // an earlier route may have set the field itself
	case probe == ProbeECN:
		v.onLost(probe)
	case v.state == ecnCapable && int32(counted-v.acked) < 0:
		v.retest() // the route has begun to clear the field
	}
}

// onLost takes a packet that left as ECT.
func (v *ecnValidator) onLost(probe Probe) {
	switch {
	case probe == ProbeECN && v.state == ecnProbing:
		v.tries++
		v.state = ecnTesting
		if v.tries == ecnTries {
			v.state = ecnFailed
		}
	case v.state == ecnCapable:
		v.doubt(1)
	}
}

func (v *ecnValidator) doubt(packets int) {
	v.suspect = uint8(min(int(v.suspect)+packets, ecnSuspicion))
	if v.suspect == ecnSuspicion {
		v.retest()
	}
}
