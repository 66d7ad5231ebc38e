package path

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/wire"
)

func TestWayBackTellsItsQueueFromTheForwardOne(t *testing.T) {
	const milli = time.Millisecond
	var w wayBack
	now, ahead := time.Second, 71*time.Minute+33*time.Second // the peer's microseconds are about to wrap
	meet := func(forward, back time.Duration) time.Duration {
		now += time.Second
		ack := wire.Ack{Delay: 2 * milli, ArrivedAt: uint32((now + ahead - back - 22*milli).Microseconds())}
		return w.queue(now, &ack, forward+back)
	}
	assert.Zero(t, meet(0, 0))
	assert.Zero(t, meet(30*milli, 0))
	assert.Equal(t, 50*milli, meet(30*milli, 50*milli))
	for _, jump := range []time.Duration{time.Minute, -time.Minute} {
		ahead += jump
		assert.Zero(t, meet(0, 0))
		assert.Equal(t, 5*milli, meet(30*milli, 5*milli), "after a jump of %v", jump)
	}
}
