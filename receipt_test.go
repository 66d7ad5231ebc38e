package vrp_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

func TestAReceiptTellsHowLongDeliveryTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.connect(t)
		start := time.Now()
		receipt, _ := deliver(t, p.sender, p.receiver, reliable(100))
		assert.Equal(t, vrp.Receipt{Elapsed: time.Since(start)}, receipt)
		assert.InDelta(t, rtt, receipt.Elapsed, float64(10*time.Millisecond))
	})
}

func TestAReceiptTellsForgivenLossFromRepairedLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const packet = 1200
		p := newPair(t, longPath, &vrp.Config{MaxPacketSize: packet, Plaintext: true})
		p.warmUp(t)

		p.forward.drop(1, carrying(15_000))
		forgiven, m := deliver(t, p.sender, p.receiver, tolerant(30_000))
		assert.Equal(t, m.Holes, forgiven.Holes)
		assert.Equal(t, holeBytes(m.Holes), forgiven.Lost)
		assert.InDelta(t, packet, forgiven.Lost, 100)
		assert.Zero(t, forgiven.Recovered)

		p.forward.drop(1, carrying(15_000))
		repaired, _ := deliver(t, p.sender, p.receiver, reliable(30_000))
		assert.Empty(t, repaired.Holes)
		assert.Zero(t, repaired.Lost)
		assert.InDelta(t, packet, repaired.Recovered, 100)
		assert.Greater(t, repaired.Elapsed, forgiven.Elapsed+trip)
	})
}

func TestAReceiptListsMoreHolesThanOnePacketHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 100e6, RTT: rtt, Loss: 0.2, Seed: 1}, nil)
		f := vrp.Frame{Data: reliable(4 << 20).Data, Tolerance: vrp.Tolerance{MaxLoss: 0.5}}
		receipt, m := deliver(t, p.sender, p.receiver, f)
		require.Greater(t, len(m.Holes), 300)
		assert.Equal(t, m.Holes, receipt.Holes)
		assert.Equal(t, holeBytes(m.Holes), receipt.Lost)
	})
}
