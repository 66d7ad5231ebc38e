package gateway

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/record"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
	"github.com/vrp/vrp/vrptest"
)

func cleanPath() vrptest.Path { return vrptest.Path{Rate: 20e6, RTT: 100 * time.Millisecond, Seed: 1} }

// eitherWay runs a test with each gateway as the listener.
func eitherWay(t *testing.T, test func(t *testing.T, senderListens bool)) {
	t.Helper()
	for name, senderListens := range map[string]bool{"sender calls": false, "receiver calls": true} {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, senderListens) }) })
	}
}

func TestFileWaitsForItsReceiverAndArrivesWholeAtItsOwnPace(t *testing.T) {
	eitherWay(t, func(t *testing.T, senderListens bool) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(150, 25_000)
		sender := r.sender(senderListens, file(clip))
		time.Sleep(20 * time.Second)
		out := r.player()
		receiver := r.receiver(!senderListens, out)
		require.NoError(t, receiver.wait())
		require.NoError(t, sender.wait())
		assert.True(t, bytes.Equal(slices.Concat(clip...), out.data))
		assert.InDelta(t, out.delays[90], out.delays[149], float64(10*time.Millisecond))
		assert.Less(t, out.delays[149], 23*time.Second)

		status := receiver.statuses[len(receiver.statuses)-2]
		assert.InEpsilon(t, 8*30*len(clip[1]), status.Rate, 0.05)
		assert.InEpsilon(t, 100*time.Millisecond, status.RTT, 0.2)
		assert.Greater(t, status.UsableRate, status.Rate)
	})
}

func TestLossIsRepairedInOneTrip(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := cleanPath()
		path.Loss = 0.05
		r, clip := newRig(t, path), tstest.Clip(900, 25_000)
		out := r.player()
		receiver := r.receiver(true, out)
		require.NoError(t, r.sender(false, r.encoder(clip)).wait())
		require.NoError(t, receiver.wait())
		out.requireDecodable(t)
		settled := slices.Sorted(slices.Values(out.delays[90:]))
		assert.Greater(t, len(settled), 750)
		assert.Less(t, settled[len(settled)*9/10], 100*time.Millisecond)
		assert.Zero(t, len(out.data)%media.PacketSize)
		assert.Positive(t, receiver.statuses[20].Repaired)
	})
}

func TestSlowPathDropsPicturesAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := cleanPath()
		slow.Rate = 3e6
		r, clip := newRig(t, slow), tstest.Clip(900, 25_000)
		out := r.player()
		receiver, sender := r.receiver(true, out), r.sender(false, r.encoder(clip))
		time.Sleep(15 * time.Second)
		require.NoError(t, r.network.SetPath(cleanPath()))
		require.NoError(t, sender.wait())
		require.NoError(t, receiver.wait())

		assert.Greater(t, out.requireDecodable(t), 3)
		assert.Greater(t, slices.Index(out.numbers, 600), 250, "pictures of the first 20 s")
		assert.Equal(t, 600, out.numbers[len(out.numbers)-300])
		assert.Less(t, slices.Max(out.delays), DefaultLifetime+300*time.Millisecond)
		assert.Less(t, out.delays[len(out.delays)-1], 100*time.Millisecond)
		assert.Contains(t, sender.notices.String(), "Leaving out pictures")
		assert.NotEmpty(t, sender.keyRequests)
	})
}

func TestSlowPlayerGetsRecentPictures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		out := r.player()
		out.stall = pictureTime / 5 // half as fast as the stream
		receiver := r.receiver(true, out)
		r.sender(false, r.encoder(tstest.Clip(300, 10_000)))
		require.NoError(t, receiver.wait())
		out.requireDecodable(t)
		assert.Greater(t, len(out.numbers), 100)
		assert.Less(t, slices.Max(out.delays), 1500*time.Millisecond)
	})
}

func TestReceiverRestarts(t *testing.T) {
	eitherWay(t, func(t *testing.T, senderListens bool) {
		r := newRig(t, cleanPath())
		first := r.receiver(!senderListens, io.Discard)
		r.sender(senderListens, r.encoder(tstest.Clip(900, 5000)))
		time.Sleep(2500 * time.Millisecond)
		first.stop()
		time.Sleep(20 * time.Second)
		out := r.player()
		require.NoError(t, r.receiver(!senderListens, out).wait())
		out.requireDecodable(t)
		assert.Greater(t, len(out.numbers), 5*30)
	})
}

func TestSenderRestarts(t *testing.T) {
	eitherWay(t, func(t *testing.T, senderListens bool) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(240, 5000)
		out := r.player()
		receiver, first := r.receiver(!senderListens, out), r.sender(senderListens, r.encoder(clip))
		time.Sleep(2500 * time.Millisecond)
		first.stop()
		r.sender(senderListens, r.encoder(clip))
		require.NoError(t, receiver.wait())
		assert.True(t, bytes.HasSuffix(out.data, slices.Concat(clip[150:]...)))
	})
}

func TestListenerServesSeveralReceivers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(120, 5000)
		r.sender(true, r.encoder(clip))
		one, two := r.player(), r.player()
		first, second := r.receiver(false, one), r.receiver(false, two)
		require.NoError(t, first.wait())
		require.NoError(t, second.wait())
		for _, out := range []*player{one, two} {
			assert.True(t, bytes.HasSuffix(out.data, slices.Concat(clip[30:]...)))
		}
	})
}

func TestNewestSenderWins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		out := r.player()
		receiver := r.receiver(true, out)
		r.sender(false, r.encoder(tstest.Clip(300, 1000)))
		time.Sleep(time.Second)
		newer := tstest.Clip(120, 2000)
		r.sender(false, r.encoder(newer))
		require.NoError(t, receiver.wait())
		assert.True(t, bytes.HasSuffix(out.data, slices.Concat(newer[60:]...)))
		assert.Contains(t, receiver.notices.String(), "Ignoring")
	})
}

func TestPlayoutGivesAFixedDelayInFullDatagrams(t *testing.T) {
	for seed := range uint64(3) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, vrptest.Path{Rate: 20e6, RTT: 100 * time.Millisecond, Loss: 0.02, Jitter: 20 * time.Millisecond, Seed: seed})
			r.playout = 300 * time.Millisecond
			out := r.viewer()
			receiver := r.receiver(true, out)
			r.sender(false, r.encoder(tstest.Show{Size: 10_000, KeySize: 60_000}.Pictures(600)))
			require.NoError(t, receiver.wait())
			require.Len(t, out.Pictures, 600)
			var delays []time.Duration
			for _, p := range out.Pictures {
				delays = append(delays, p.Delay())
			}
			slices.Sort(delays)
			assert.Less(t, delays[570]-delays[30], 15*time.Millisecond, "about 6 ms as a rule, but goroutines' order changes which packets are lost")
			assert.InDelta(t, 390, delays[300].Milliseconds(), 20, "the path, the playout and the picture's own time")
			assert.GreaterOrEqual(t, out.sizes[1316], len(out.data)/1316-3)
		})
	}
}

func TestARecordingIsNotHeldForThePlayout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip, name := newRig(t, cleanPath()), tstest.Clip(30, 1000), filepath.Join(t.TempDir(), "show.ts")
		r.playout = 5 * time.Second
		recording, err := record.Open(name)
		require.NoError(t, err)
		endpoint, _ := r.open(senderHost, receiverHost, true)
		g := r.run(endpoint, r.encoder(clip), &Recording{Recorder: recording}, Output{Writer: io.Discard})
		time.Sleep(2 * time.Second)
		g.stop()
		require.NoError(t, recording.Close())
		recorded, err := os.ReadFile(name)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(slices.Concat(clip...), recorded))
	})
}

type brokenDisk struct{}

func (brokenDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestDestinationsDoNotHoldEachOtherUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(150, 10_000)
		quick, slow := r.player(), r.player()
		slow.stall = pictureTime / 2
		endpoint, _ := r.open(senderHost, receiverHost, true)
		g := r.run(endpoint, r.encoder(clip), Output{Writer: slow}, Output{Writer: brokenDisk{}}, Output{Writer: quick})
		require.ErrorIs(t, g.wait(), io.ErrShortWrite)
		assert.Contains(t, g.notices.String(), "the others go on")
		assert.True(t, bytes.Equal(slices.Concat(clip...), quick.data))
		assert.Less(t, slices.Max(quick.delays), 10*time.Millisecond)
		assert.Less(t, len(slow.numbers), 100)
	})
}

func TestWrongKeyEndsTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.receiver(true, io.Discard)
		r.config.Key = make([]byte, 32)
		assert.ErrorIs(t, r.sender(false, file(tstest.Clip(1, 100))).wait(), vrp.ErrKey)
		assert.Less(t, time.Since(r.start), 5*time.Second)
	})
}

func TestPipeThatRunsAheadIsSlowedDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(300, 10_000)
		in, out := file(clip), r.player()
		in.Kind = Pipe
		receiver := r.receiver(true, out)
		r.sender(false, in)
		require.NoError(t, receiver.wait())
		assert.True(t, bytes.Equal(slices.Concat(clip...), out.data))
		assert.Greater(t, time.Since(r.start), 9*time.Second)
	})
}
