package vrp_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

func TestStatisticsAddUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.1, Seed: 1}, nil)
		var want vrp.FrameStats
		for range 30 {
			for _, f := range []vrp.Frame{reliable(20_000), tolerant(30_000)} {
				receipt, _ := deliver(t, p.sender, p.receiver, f)
				want.Frames++
				want.Bytes += int64(len(f.Data))
				want.Lost += int64(receipt.Lost)
				want.Recovered += int64(receipt.Recovered)
			}
		}
		want.Intact = want.Bytes - want.Lost - want.Recovered
		require.Positive(t, want.Lost)
		require.Positive(t, want.Recovered)
		// On a clean path, one more frame settles the fate of every packet before it.
		require.NoError(t, p.SetPath(longPath))
		deliver(t, p.sender, p.receiver, reliable(0))
		want.Frames++
		time.Sleep(time.Second)

		sender, receiver := peerStats(t, p.sender, p.receiver), peerStats(t, p.receiver, p.sender)
		assert.Equal(t, want, sender.Sent)
		assert.Equal(t, want, receiver.Received)
		assert.Zero(t, sender.Received)
		assert.Zero(t, receiver.Sent)
		assert.Equal(t, sender.Traffic, p.sender.Stats().Traffic)
		assert.Equal(t, receiver.Traffic, p.receiver.Stats().Traffic)
		assert.Equal(t, sender.PacketsTracked, sender.PacketsAcked+sender.PacketsLost)

		const ipAndUDP = 28
		path := p.Counts(p.sender.Addr().Addr(), p.receiver.Addr().Addr())
		assert.Equal(t, path.Packets, sender.PacketsOut)
		assert.Equal(t, path.Bytes-ipAndUDP*path.Packets, sender.BytesOut)
		assert.Equal(t, path.Packets-path.Lost-path.Overflowed, receiver.PacketsIn)
		assert.InEpsilon(t, 0.1, float64(sender.PacketsLost)/float64(sender.PacketsTracked), 0.3)
	})
}

func TestPeerStatsDescribeThePath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		_, known := p.sender.PeerStats(p.receiver.Addr())
		require.False(t, known)

		p.post(t, reliable(8<<20))
		time.Sleep(3 * time.Second)
		stats := peerStats(t, p.sender, p.receiver)
		assert.Equal(t, 1, stats.FramesPending)
		assert.InEpsilon(t, rtt, stats.MinRTT, 0.05)
		assert.GreaterOrEqual(t, stats.RTT, stats.MinRTT)
		assert.InEpsilon(t, longPath.Rate, stats.UsableRate, 0.2)
	})
}

func TestTotalsOutliveAnIdlePeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		deliver(t, p.sender, p.receiver, reliable(1000))
		time.Sleep(3 * time.Minute)
		assert.Empty(t, p.sender.Peers())
		assert.Empty(t, p.receiver.Peers())

		deliver(t, p.sender, p.receiver, reliable(1000))
		assert.EqualValues(t, 1, peerStats(t, p.sender, p.receiver).Sent.Frames)
		assert.EqualValues(t, 2, p.sender.Stats().Sent.Frames)
	})
}

func TestStrayPacketsAreCountedAndIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		_, err := newConn(t, p.Network, "10.0.0.3:9000").WriteToUDPAddrPort([]byte("not vrp"), p.receiver.Addr())
		require.NoError(t, err)
		expectNothing(t, p.receiver)
		assert.EqualValues(t, 1, p.receiver.Stats().PacketsRejected)
		assert.Empty(t, p.receiver.Peers())
	})
}

// loggingPair has only its receiver log, without times. Read the log once that has closed.
func loggingPair(t *testing.T, sender, receiver vrp.Config) (*pair, *strings.Builder) {
	log := new(strings.Builder)
	receiver.Logger = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{
		Level: slog.LevelDebug,
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		},
	}))
	return newUnlikePair(t, longPath, &sender, &receiver), log
}

func TestLogTellsOfAPeersLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, log := loggingPair(t, vrp.Config{}, vrp.Config{MaxFrameSize: 50_000})
		p.warmUp(t)
		_, err := p.sender.Send(bounded(t), p.receiver.Addr(), reliable(50_001))
		require.ErrorIs(t, err, vrp.ErrRefused)
		deliver(t, p.receiver, p.sender, reliable(30_000))
		_, err = p.receiver.Send(bounded(t), p.sender.Addr(), vrp.Frame{Channel: 7})
		require.ErrorIs(t, err, vrp.ErrNoChannel)
		require.NoError(t, p.sender.Close())
		time.Sleep(rtt)
		require.NoError(t, p.receiver.Close())
		assert.Equal(t, `level=INFO msg="endpoint opened" addr=10.0.0.2:9000 keyed=false encrypted=true gso=false gro=false read_buffer=0 write_buffer=0
level=INFO msg="peer reached" peer=10.0.0.1:9000
level=DEBUG msg="frame refused" peer=10.0.0.1:9000 reason="Config.MaxFrameSize is 50000"
level=DEBUG msg="packet size changed" peer=10.0.0.1:9000 size=1472
level=DEBUG msg="frame failed" peer=10.0.0.1:9000 err="vrp: frame to 10.0.0.1:9000 was not delivered: the peer refused the frame: the channel is not open (number 7)"
level=INFO msg="peer closed" peer=10.0.0.1:9000
level=INFO msg="endpoint closed"
`, log.String())
	})
}

func TestLogWarnsOfASilentPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, log := loggingPair(t, vrp.Config{}, vrp.Config{})
		require.NoError(t, p.SetPath(deadPath))
		_, err := p.receiver.Send(bounded(t), p.sender.Addr(), reliable(1))
		require.ErrorIs(t, err, vrp.ErrPeerSilent)
		require.NoError(t, p.receiver.Close())
		assert.Contains(t, log.String(), `level=WARN msg="peer lost" peer=10.0.0.1:9000 err="the peer is silent: no answer for 10s`)
	})
}

func TestStrangersGetOneLineASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, log := loggingPair(t, vrp.Config{}, vrp.Config{Key: bytes.Repeat([]byte{1}, 32)})
		start := time.Now()
		for i := range 250 {
			stranger := newEndpoint(t, newConn(t, p.Network, fmt.Sprint("10.0.0.3:", 1000+i)), nil)
			_, err := stranger.Post(bounded(t), p.receiver.Addr(), reliable(1))
			require.NoError(t, err)
			time.Sleep(20 * time.Millisecond)
		}
		require.NoError(t, p.receiver.Close())
		lines := strings.Count(log.String(), `level=WARN msg="caller turned away" peer=10.0.0.3:`)
		assert.Equal(t, lines, strings.Count(log.String(), `reason="it has no key"`))
		assert.InDelta(t, time.Since(start).Seconds(), lines, 1)
	})
}

// stuckHandler takes no record until it is released.
type stuckHandler struct {
	slog.Handler
	released         chan struct{}
	handled, dropped int64
}

func (*stuckHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h *stuckHandler) Handle(_ context.Context, r slog.Record) error {
	<-h.released
	h.handled++
	for a := range r.Attrs {
		if a.Key == "dropped" {
			h.dropped += a.Value.Int64()
		}
	}
	return nil
}

func TestAStuckLogHoldsUpNoFrameAndCountsWhatItMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const failures = 2000
		h := &stuckHandler{released: make(chan struct{})}
		network := newNetwork(t, longPath)
		sender := newEndpoint(t, newConn(t, network, "10.0.0.1:9000"), &vrp.Config{Logger: slog.New(h)})
		receiver := newEndpoint(t, newConn(t, network, "10.0.0.2:9000"), nil)
		for range failures {
			pending, err := sender.Post(bounded(t), receiver.Addr(), vrp.Frame{Channel: 7})
			require.NoError(t, err)
			pending.Cancel()
		}
		deliver(t, sender, receiver, reliable(1))
		close(h.released)
		require.NoError(t, sender.Close())
		assert.Positive(t, h.dropped)
		assert.EqualValues(t, failures+3, h.handled+h.dropped, "also opened, reached and closed")
	})
}

func TestShutdownDoesNotOutwaitItsContextForAStuckLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &stuckHandler{released: make(chan struct{})}
		defer close(h.released)
		e, start := newEndpoint(t, newConn(t, newNetwork(t, longPath), "10.0.0.1:9000"), &vrp.Config{Logger: slog.New(h)}), time.Now()
		assert.NoError(t, e.Shutdown(within(t, time.Second)))
		assert.Equal(t, time.Second, time.Since(start))
	})
}
