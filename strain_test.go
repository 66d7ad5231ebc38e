package vrp_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
	"github.com/vrp/vrp/wire"
)

// readUntilQuiet returns how many frames came, and how many they report as skipped.
func readUntilQuiet(t *testing.T, e *vrp.Endpoint) (read, skipped int) {
	for ctx := within(t, 10*time.Minute); ; read++ {
		m, err := e.Receive(ctx)
		if err != nil {
			return read, skipped
		}
		skipped += m.Skipped
	}
}

// More frames are on their way than the receiver will even remember.
func TestOrderedFramesResumeAfterTheReaderStalls(t *testing.T) {
	if testing.Short() {
		t.Skip("many frames")
	}
	const count = 40_000
	synctest.Test(t, func(t *testing.T) {
		p := newUnlikePair(t, vrptest.Path{Rate: 1e9, RTT: 2 * rtt, Loss: 0.05}, nil, &vrp.Config{Memory: 8 << 20})
		go func() {
			for range count {
				_, _ = p.sender.Post(t.Context(), p.receiver.Addr(), vrp.Frame{Data: make([]byte, 1000), Ordered: true})
			}
		}()
		time.Sleep(20 * time.Second)
		read, _ := readUntilQuiet(t, p.receiver)
		assert.Equal(t, count, read)
	})
}

func TestAOnceFrameEndsThatLosesAPacketAndMustWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newUnlikePair(t, longPath, readable, &vrp.Config{Plaintext: true, Memory: 1 << 20})
		wait(t, p.post(t, reliable(900<<10)))
		p.forward.drop(1, ofKind(wire.KindFragment))
		once := p.post(t, vrp.Frame{Data: make([]byte, 900<<10), Once: true})
		time.Sleep(time.Second)
		readUntilQuiet(t, p.receiver)
		assert.True(t, ended(once))
	})
}

func TestSkippedCountsTheFramesThatAnOutageCost(t *testing.T) {
	const count = 200
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{RTT: rtt, Outages: []vrptest.Outage{{From: 2 * time.Second, To: 14 * time.Second}}}, nil)
		for range count {
			p.post(t, vrp.Frame{Ordered: true})
			time.Sleep(100 * time.Millisecond)
		}
		assert.ErrorIs(t, p.sender.Close(), vrp.ErrPeerSilent)
		read, skipped := readUntilQuiet(t, p.receiver)
		assert.Positive(t, skipped)
		assert.Equal(t, count, read+skipped)
	})
}

func TestAChannelThatNobodyReadsLeavesRoomForTheOthers(t *testing.T) {
	const memory = 16 << 20
	synctest.Test(t, func(t *testing.T) {
		network := newNetwork(t, vrptest.Path{RTT: 2 * time.Millisecond})
		start := func(n int, config *vrp.Config) *vrp.Endpoint {
			return newEndpoint(t, newConn(t, network, fmt.Sprintf("10.1.0.%d:9000", n+1)), config)
		}
		server := start(100, &vrp.Config{Memory: memory})
		_, err := server.OpenChannel(1)
		require.NoError(t, err)
		for n := range 60 {
			peer := start(n, nil)
			for _, size := range []int{32 << 10, 2 << 10} {
				for err = nil; err == nil; {
					_, err = peer.Send(within(t, time.Second), server.Addr(), vrp.Frame{Data: make([]byte, size)})
				}
			}
			abort(peer)
		}
		_, err = start(101, nil).Send(bounded(t), server.Addr(), vrp.Frame{Data: make([]byte, memory/8), Channel: 1})
		assert.NoError(t, err)
	})
}
