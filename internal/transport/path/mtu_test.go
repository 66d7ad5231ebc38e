package path

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// search probes a path that carries packets up to limit, until there is nothing left to try.
func search(m *mtuSearch, now time.Duration, limit int) {
	for size := m.probeSize(now); size > 0; size = m.probeSize(now) {
		if probe := (&departure{size: uint16(size), probe: ProbeMTU}); size <= limit {
			m.onAcked(probe)
		} else {
			m.onLost(now, probe)
		}
	}
}

func TestSearchEndsJustBelowAnyLimit(t *testing.T) {
	for limit := BasePacketSize; limit < 9000; limit += 37 {
		m := newMTUSearch(8972, home.Remote.Addr())
		search(&m, 0, limit)
		assert.LessOrEqual(t, int(m.size), limit)
		assert.Greater(t, int(m.size), min(limit, 8972)-mtuPrecision)
	}
}

func TestBlackHoleBringsTheSizeBackAndTheOldOneIsTriedFirst(t *testing.T) {
	m := newMTUSearch(8972, home.Remote.Addr()) // so that a fresh search would start with another size
	search(&m, 0, EthernetPacketSize)
	for range blackHoleLosses {
		require.Equal(t, EthernetPacketSize, int(m.size))
		m.onLost(time.Second, &departure{sentAt: ms, size: EthernetPacketSize})
	}
	assert.Equal(t, BasePacketSize, int(m.size))
	assert.Equal(t, EthernetPacketSize, m.probeSize(mtuRetry))
}
