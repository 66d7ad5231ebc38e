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
