package path

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// search probes a path that carries packets up to limit, until there is nothing left to try.
func search(m *mtuSearch, now time.Duration, limit int) {
	for size := m.probeSize(now, 0); size > 0; size = m.probeSize(now, 0) {
		if probe := (&departure{size: uint16(size), probe: ProbeMTU}); size <= limit {
			m.onAcked(probe)
		} else {
			m.onLost(now, probe)
		}
	}
}

func TestSearchEndsJustBelowAnyLimit(t *testing.T) {
	for limit := BasePacketSize; limit < 9000; limit += 37 {
		m := newMTUSearch(8972, 0, home.Remote.Addr())
		search(&m, 0, limit)
		assert.LessOrEqual(t, int(m.size), limit)
		assert.Greater(t, int(m.size), min(limit, 8972)-mtuPrecision)
	}
}

func TestBlackHoleBringsTheSizeBackAndTheOldOneIsTriedFirst(t *testing.T) {
	m := newMTUSearch(8972, 0, home.Remote.Addr()) // so that a fresh search would start with another size
	search(&m, 0, EthernetPacketSize)
	for range blackHoleLosses {
		require.Equal(t, EthernetPacketSize, int(m.size))
		m.onLost(time.Second, &departure{sentAt: ms, size: EthernetPacketSize})
	}
	assert.Equal(t, BasePacketSize, int(m.size))
	assert.Equal(t, EthernetPacketSize, m.probeSize(mtuRetry, 0))
}

// pump sends so many bytes at a rate in bits a second over a path that carries packets up to limit.
// It returns the bytes of the probes that were lost.
func pump(m *mtuSearch, total int64, rate float64, limit int) (wasted int64) {
	for sent := int64(0); sent < total; sent += int64(m.size) {
		now := time.Duration(8 * float64(sent) / rate * float64(time.Second))
		switch probe := (&departure{size: uint16(m.probeSize(now, sent)), probe: ProbeMTU}); {
		case probe.size == 0:
		case int(probe.size) <= limit:
			m.onAcked(probe)
		default:
			m.onLost(now, probe)
			wasted += int64(probe.size)
		}
	}
	return wasted
}

func TestJumboPacketsAreTriedOnlyWhereTheyPay(t *testing.T) {
	for _, c := range []struct {
		total       int64
		rate        float64
		limit, want int
	}{
		{2 << 20, 1e9, 9000, JumboPacketSize},
		{1 << 30, 1e8, 9000, EthernetPacketSize},
		{1 << 30, 1e9, 4442, 4442},
		{1 << 30, 1e9, EthernetPacketSize, EthernetPacketSize},
		{32 << 20, 1e9, EthernetPacketSize, EthernetPacketSize},
	} {
		m := newMTUSearch(EthernetPacketSize, JumboPacketSize, home.Remote.Addr())
		wasted := pump(&m, c.total, c.rate, c.limit)
		assert.InDelta(t, c.want-mtuPrecision/2, m.size, mtuPrecision/2, "%+v", c)
		assert.Less(t, wasted, c.total/500, "%+v", c)
	}
}

func TestJumboBlackHoleIsFollowedByAnOrdinaryProbe(t *testing.T) {
	m := newMTUSearch(EthernetPacketSize, JumboPacketSize, home.Remote.Addr())
	pump(&m, 2<<20, 1e9, 9000)
	for range blackHoleLosses {
		m.onLost(time.Second, &departure{sentAt: time.Second, size: JumboPacketSize})
	}
	assert.Equal(t, EthernetPacketSize, m.probeSize(time.Second, 2<<20))
}
