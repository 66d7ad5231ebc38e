package core_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/core"
)

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestClosedChannelsLeaveAFewBytesEach(t *testing.T) {
	const channels = 20_000
	s := newScene(t, core.Config{}, core.Config{}, netsim.Shape{Delay: ms})
	s.acquaint()
	s.Intercept, s.b.OnMessage = nil, (*frame.Message).Release
	use := func(first, count int) {
		for n := first; n < first+count; n++ {
			s.b.Core.OpenChannel(uint16(n))
			f := s.a.Post(s.b.Addr, frame.Frame{Channel: uint16(n), Ordered: true})
			require.True(t, s.RunUntil(time.Second, f.Delivered))
			s.b.Core.CloseChannel(uint16(n))
		}
	}
	use(1, 100)
	before := liveHeap()
	use(1<<15, channels)
	assert.Less(t, liveHeap()-before, 8*channels, "at the two ends together, while the session is still busy")
}

func TestOrderRunsOnAfterAChannelWasLongIdle(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	for round := range 3 {
		for n := range uint16(200) {
			s.b.Core.OpenChannel(1 + n)
			s.Post(s.a, s.b.Addr, 10, frame.Frame{Channel: 1 + n, Ordered: true})
			if int(n)%3 == round { // the referee checks that the next one reports this as skipped
				s.Post(s.a, s.b.Addr, 10, frame.Frame{Channel: 1 + n, Ordered: true}).Cancel()
			}
		}
		s.Run(10 * time.Second)
	}
	assert.EqualValues(t, 1+3*200, s.b.Core.Totals().Received.Frames)
}
