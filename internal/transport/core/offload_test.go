package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/peers"
)

// transfer sends a frame of 2 MB over a wire that loses what drops picks, and counts the verdicts on batches.
func transfer(t *testing.T, config core.Config, drops func(now time.Duration, b datagram.Batch) bool) (p *wirePair, verdicts int) {
	config.Report = func(event peers.Event) {
		if event.Kind == peers.BatchesLost {
			verdicts++
		}
	}
	p = newWirePair(config)
	p.drops, p.step = drops, time.Millisecond
	var f reusedFrame
	f.Owner = &f
	require.NoError(t, p.cores[0].Prepare(&f.Frame, &frame.Frame{Data: make([]byte, 2e6)}))
	p.cores[0].Post(p.now, p.addrs[1], &f.Frame)
	for p.cores[0].Unsettled() > 0 {
		require.Less(t, p.now, 6*time.Second)
		p.exchange()
	}
	require.Zero(t, f.Outcome.Cause)
	return p, verdicts
}

func TestDriverThatDropsBatchesIsPassedBy(t *testing.T) {
	_, verdicts := transfer(t, core.Config{GSO: true}, func(_ time.Duration, b datagram.Batch) bool { return b.Count() > 1 })
	assert.Equal(t, 1, verdicts)
}

func TestOutageIsNotBlamedOnBatches(t *testing.T) {
	_, verdicts := transfer(t, core.Config{GSO: true}, func(now time.Duration, _ datagram.Batch) bool {
		return now > 1010*time.Millisecond && now < 2*time.Second
	})
	assert.Zero(t, verdicts)
}

func TestProbesOfSizeAreNoLoss(t *testing.T) {
	probes := 0
	p, _ := transfer(t, core.Config{}, func(_ time.Duration, b datagram.Batch) bool {
		if b.Probe {
			probes++
		}
		return b.Probe
	})
	assert.Greater(t, probes, 1)
	assert.Zero(t, p.cores[0].Totals().PacketsLost)
}

func TestNoLargerPacketIsTriedWhereItWouldBeFragmented(t *testing.T) {
	for _, fragments := range []bool{true, false} {
		largest := 0
		transfer(t, core.Config{FragmentsIPv4: fragments}, func(_ time.Duration, b datagram.Batch) bool {
			largest = max(largest, b.Segment)
			return false
		})
		assert.Equal(t, fragments, largest == 1200)
	}
}
