package sabulcore

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// An exchange carries 1 Gbit/s. One stretch in eight has no pause: a burst that the peer read in two
// goes, so that it seems to have crossed a path of 100 Mbit/s.
func TestAdaptiveReadsNoLessThanAnExchangeCarries(t *testing.T) {
	const step, bytes, carried = 100 * time.Microsecond, 12_500, 1e9
	a := &adaptive{rate: 2 * carried}
	for i := range 5000 {
		now := time.Duration(i+1) * step
		s := Sample{SentAt: now - step, Size: 250, RTT: step, Bytes: bytes, SendSpan: step, ArrivalSpan: step, Idle: true}
		if i%8 == 0 {
			s.Bytes, s.SendSpan, s.Idle = bytes/10, 0, false
		}
		a.Observe(Feedback{Now: now, Arrived: Tally{Packets: 10, Bytes: s.Bytes}, Newest: s, SmoothedRTT: step, PacketSize: 1472})
	}
	assert.Greater(t, a.arrivalSpeed(), 0.8*carried)
	assert.Greater(t, a.rate, carried)
}

func TestAStallIsNoSlowness(t *testing.T) {
	const step, bytes, speed, horizon = time.Millisecond, 1250, 10e6, 40 * time.Millisecond
	var m speedometer
	for range 200 {
		m.add(&Sample{Bytes: bytes, SendSpan: step, ArrivalSpan: step}, horizon)
	}
	m.add(&Sample{Bytes: bytes, SendSpan: step, ArrivalSpan: time.Second}, horizon)
	assert.Greater(t, m.speed(), speed/2)
}

func TestAMarkCutsAsRFC8511Says(t *testing.T) {
	const step, bytes, rtt = time.Millisecond, 12_500, 100 * time.Millisecond
	a := Adaptive().(*adaptive)
	a.rate, a.phase = rateOf(bytes, step), uncut
	for i := range 50 {
		now := rtt + time.Duration(i)*step
		a.Observe(Feedback{
			Now: now, Arrived: Tally{Packets: 10, Bytes: bytes}, Marked: i / 49, SmoothedRTT: rtt, PacketSize: bytes / 10,
			Newest: Sample{SentAt: now - rtt, RTT: rtt, Bytes: bytes, SendSpan: step, ArrivalSpan: step},
		})
	}
	assert.InEpsilon(t, 0.8*rateOf(bytes, step), a.rate, 0.01)
}
