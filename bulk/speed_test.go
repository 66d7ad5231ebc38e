package bulk

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/vrptest"
)

func (s *scene) sendBytes(size int64) Progress {
	served := s.serve(Config{Inbox: Destination{Writer: io.Discard}, Once: true})
	p, err := s.client.Push(s.ctx, Source{Reader: io.LimitReader(rand.NewChaCha8([32]byte{}), size), Name: "bytes"})
	require.NoError(s, err)
	require.NoError(s, <-served)
	require.Equal(s, size, p.Bytes)
	return p
}

func mbit(p Progress) float64 { return float64(p.Bytes) * 8 / 1e6 / p.Elapsed.Seconds() }

func TestSmallFilesArePipelined(t *testing.T) {
	inScene(t, vrptest.Path{Rate: 100e6, RTT: rtt, Loss: 0.03, Seed: 1}, func(s *scene) {
		const count = 400
		for i := range count {
			s.write(s.from, fmt.Sprintf("top/%d/%d", i/100, i), noise(byte(i), 1000))
		}
		s.serve(s.inbox())
		p, err := s.send("top")
		require.NoError(t, err)
		assert.EqualValues(t, count, p.Files)
		assert.Less(t, p.Elapsed, 15*rtt)
		s.requireSameTrees()
	})
}

// These entries fail, which spares the disk.
func TestMoreEntriesThanMayBePending(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		path := s.write(s.to, "file", nil)
		sources := make([]Source, 2*protocol.MaxPending)
		for i := range sources {
			sources[i] = Source{Path: path, Name: fmt.Sprint("file/", i)}
		}
		s.serve(s.inbox())
		p, err := s.client.Push(s.ctx, sources...)
		assert.ErrorContains(t, err, "8192 files failed")
		assert.Less(t, p.Elapsed, 20*rtt)
	})
}

func TestOneSmallFileTakesTwoRoundTripsAfterTheHandshake(t *testing.T) {
	inScene(t, usualPath, func(s *scene) { assert.Less(t, s.sendBytes(100).Elapsed, 3*rtt+rtt/2) })
}

func TestMaxRateHoldsForAPull(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, 1e6))
		s.serve(Config{Share: s.from})
		var reports []int64
		s.client.MaxRate, s.client.Observer.Progress = 1e6, func(p Progress) { reports = append(reports, p.Bytes) }
		p, err := s.client.Pull(s.ctx, "file", Destination{Writer: io.Discard})
		require.NoError(t, err)
		assert.InDelta(t, 0.97, mbit(p), 0.03)
		assert.IsIncreasing(t, reports[:len(reports)-1])
	})
}

func TestOtherFramesPassTheChunks(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, 2*large))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "file")
		time.Sleep(2 * time.Second)
		var times []time.Duration
		for range 3 { // one may meet the controller's drain
			receipt, err := s.near.Send(s.ctx, s.far.Addr(), vrp.Frame{Data: make([]byte, protocol.FrameSize)})
			require.NoError(t, err)
			times = append(times, receipt.Elapsed)
		}
		slices.Sort(times)
		assert.Less(t, times[1], 290*time.Millisecond, "an equal share would take 310 ms")
		_, err := wait()
		require.NoError(t, err)
	})
}
