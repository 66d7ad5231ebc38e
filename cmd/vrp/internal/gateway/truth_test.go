package gateway

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/vrptest"
)

func TestAnOutageIsNamedAndItsPicturesAreCounted(t *testing.T) {
	eitherWay(t, func(t *testing.T, senderListens bool) {
		path := cleanPath()
		path.Outages = []vrptest.Outage{{From: 5 * time.Second, To: 17 * time.Second}}
		r := newRig(t, path)
		out := r.viewer()
		receiver := r.receiver(!senderListens, out)
		r.sender(senderListens, r.encoder(tstest.Show{Size: 3000}.Pictures(750)))
		require.NoError(t, receiver.wait())
		missing := 750 - out.Pictures[0].Number - len(out.Pictures)
		assert.Greater(t, missing, 330)
		assert.InDelta(t, missing, receiver.dropped(), 30, "a caller's first pictures count too")
		if !senderListens {
			assert.Equal(t, missing, receiver.dropped())
		}
		assert.Regexp(t, `(?s)the sender is silent.*back after 1\d s.*with [34]\d\d pictures missing`, receiver.notices.String())
		assert.NotEqual(t, report.Accepted, receiver.statuses[12].Standing)
		assert.Equal(t, report.Accepted, receiver.statuses[23].Standing)
	})
}

func TestASourceThatStopsIsToldFromASilentSender(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		stalled, _ := io.Pipe()
		defer stalled.Close()
		receiver := r.receiver(true, io.Discard)
		r.sender(false, Input{Reader: io.MultiReader(r.encoder(tstest.Clip(60, 1000)).Reader, stalled), Kind: Datagrams})
		time.Sleep(8 * time.Second)
		receiver.stop()
		assert.Equal(t, report.Idle, receiver.statuses[6].Standing)
		assert.NotContains(t, receiver.notices.String(), "silent")
	})
}

func TestADisplacedSenderIsToldAndResumesAtAKeyFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.receiver(true, io.Discard)
		older := r.sender(false, r.encoder(tstest.Clip(450, 1000)))
		time.Sleep(2 * time.Second)
		newer := r.sender(false, r.encoder(tstest.Clip(450, 1000)))
		time.Sleep(5 * time.Second)
		newer.stop()
		require.NoError(t, older.wait())
		assert.Contains(t, older.notices.String(), "a newer sender has taken the stream")
		assert.Equal(t, report.Displaced, older.statuses[5].Standing)
		assert.Equal(t, report.Accepted, older.statuses[12].Standing)
		assert.Equal(t, report.Accepted, newer.statuses[3].Standing)
		assert.Greater(t, slices.Max(append(older.keyRequests, 0)), 7*time.Second)
	})
}

func TestASenderThatEndsDisplacedFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.receiver(true, io.Discard)
		older := r.sender(false, r.encoder(tstest.Clip(150, 1000)))
		time.Sleep(time.Second)
		r.sender(false, r.encoder(tstest.Clip(300, 1000)))
		assert.ErrorContains(t, older.wait(), "was not taking it")
	})
}

func TestANinthReceiverIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.sender(true, r.encoder(tstest.Clip(240, 500)))
		var first *running
		for range maxReceivers {
			first = r.receiver(false, io.Discard)
		}
		time.Sleep(time.Second)
		out := r.player()
		ninth := r.receiver(false, out)
		time.Sleep(2500 * time.Millisecond)
		first.stop()
		r.sleepUntil(7 * time.Second)
		ninth.stop()
		assert.Contains(t, ninth.notices.String(), "it has all the viewers")
		assert.Equal(t, report.Full, ninth.statuses[1].Standing)
	})
}

func (r *rig) sleepUntil(at time.Duration) { time.Sleep(at - time.Since(r.start)) }

func TestJunkIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(90, 1000)
		clip[20] = append(bytes.Repeat([]byte{1}, 777), clip[20]...)
		sender := r.sender(true, r.encoder(clip))
		require.NoError(t, sender.wait())
		assert.Equal(t, []int64{777, 0}, []int64{sender.statuses[0].Junk, sender.statuses[1].Junk})
		assert.Contains(t, sender.notices.String(), "Skipped bytes from encoder")
	})
}

func TestJunkIsCountedThoughNoPacketFollows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		sender := r.sender(true, r.encoder(slices.Repeat([][]byte{make([]byte, 1000)}, 150)))
		_ = sender.wait()
		assert.InDelta(t, 30_000, sender.statuses[3].Junk, 8000)
	})
}

func TestALifetimeBelowTheRoundTripIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.terms.Lifetime = 80 * time.Millisecond
		r.receiver(true, io.Discard)
		sender := r.sender(false, r.encoder(tstest.Clip(120, 1000)))
		_ = sender.wait()
		assert.Regexp(t, `--lifetime 80ms does not cover the round trip of 10\d.\d ms`, sender.notices.String())
		assert.Equal(t, report.ShortLived, sender.statuses[2].Standing)
	})
}

func TestTheSenderPublishesItsTargetRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, vrptest.Path{Rate: 5e6, RTT: 60 * time.Millisecond, Queue: 300 * time.Millisecond})
		r.receiver(true, io.Discard)
		sender := r.sender(false, r.encoder(tstest.Clip(180, 10_000)))
		require.NoError(t, sender.wait())
		assert.InDelta(t, 4.2e6, sender.statuses[4].TargetRate, 0.6e6)
		assert.Empty(t, sender.keyRequests)
	})
}
