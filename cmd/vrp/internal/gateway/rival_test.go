package gateway

import (
	"context"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/internal/testbed/tstest"
)

// narrowRig has room for the sound and for small pictures.
func narrowRig(t *testing.T) *rig {
	t.Helper()
	path := cleanPath()
	path.Rate = 6e5
	return newRig(t, path)
}

// swelling has pictures that narrowRig cannot carry, from second 3 to second 15.
func swelling() (clip [][]byte) {
	var show tstest.Show
	for i := range 900 {
		show.Size = 300
		if i >= 90 && i < 450 {
			show.Size = 100_000
		}
		clip = append(clip, show.Picture(i))
	}
	return clip
}

func (r *rig) publishFrom(host string, clip [][]byte) *running {
	endpoint, callee := r.open(host, relayHost, false)
	callee.Name = "news"
	to, err := NewSender(endpoint, callee, r.terms)
	require.NoError(r.t, err)
	return r.run(endpoint, r.encoder(clip), to)
}

func TestMissingPicturesAreReportedAsItHappens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := narrowRig(t)
		relay, viewer := r.relay(Relay{MaxViewers: 1}), r.play("10.0.0.3", "news", io.Discard)
		r.publishFrom(senderHost, swelling())
		r.sleepUntil(22 * time.Second)
		viewer.stop()
		relay.stop()
		for second := 8; second < 14; second++ {
			assert.Equal(t, report.NoVideo, relay.reports[second][0].Standing, second)
			assert.Equal(t, report.NoVideo, viewer.statuses[second].Standing, second)
			assert.Positive(t, relay.reports[second][0].Dropped, second)
			assert.Positive(t, viewer.statuses[second].Dropped, second)
		}
		assert.InDelta(t, 375, viewer.dropped(), 45)
		assert.Equal(t, report.Accepted, viewer.statuses[20].Standing)
	})
}

func TestABackupStandsInWhileNoPictureComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := narrowRig(t)
		relay := r.relay(Relay{})
		r.publishFrom("10.0.0.5", tstest.Show{Size: 300}.Pictures(900))
		time.Sleep(time.Second)
		first := r.publishFrom(senderHost, swelling())
		r.sleepUntil(28 * time.Second)
		relay.stop()
		first.stop()
		for second, host := range map[int]string{4: senderHost, 9: "10.0.0.5", 12: "10.0.0.5", 17: "10.0.0.5", 26: senderHost} {
			assert.Equal(t, host, relay.reports[second][0].Publisher.Addr.Addr().String(), second)
		}
		assert.Equal(t, report.PassedOver, first.statuses[12].Standing)
	})
}

func TestTheSenderThatStartedLastIsOnAirWhoeverComesLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Show{Size: 300}.Pictures(600)
		relay := r.relay(Relay{})
		endpoint, callee := r.open("10.0.0.5", relayHost, false)
		callee.Name = "news"
		to, err := NewSender(endpoint, callee, r.terms)
		require.NoError(t, err)
		r.run(endpoint, r.encoder(clip), late{to, 3 * time.Second})
		time.Sleep(time.Second)
		r.publishFrom(senderHost, clip)
		r.sleepUntil(8 * time.Second)
		relay.stop()
		assert.Equal(t, senderHost, relay.reports[6][0].Publisher.Addr.Addr().String())
		assert.Contains(t, relay.notices.String(), "Ignoring 10.0.0.5")
	})
}

// A late sender is slow to call, as one may be after the relay has restarted.
type late struct {
	*Sender
	by time.Duration
}

func (l late) attend(ctx context.Context, m *monitor, ready func()) error {
	time.Sleep(l.by)
	return l.Sender.attend(ctx, m, ready)
}

func TestAViewerGetsOneReasonWhenThePublisherStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.relay(Relay{MaxViewers: 1})
		viewer, publisher := r.play("10.0.0.3", "news", io.Discard), r.publishFrom(senderHost, tstest.Clip(300, 300))
		time.Sleep(2 * time.Second)
		publisher.stop()
		time.Sleep(6 * time.Second)
		viewer.stop()
		assert.Contains(t, viewer.notices.String(), report.Unpublished.String())
		assert.NotContains(t, viewer.notices.String(), report.Idle.String())
	})
}

func TestASenderThatStalledMustProveItselfBeforeItReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Show{Size: 300}.Pictures(450)
		relay := r.relay(Relay{})
		r.publishFrom("10.0.0.5", clip)
		time.Sleep(time.Second)
		r.publishFrom(senderHost, slices.Concat(clip[:90], make([][]byte, 60), clip[150:]))
		r.sleepUntil(14 * time.Second)
		relay.stop()
		for second, host := range map[int]string{2: senderHost, 6: "10.0.0.5", 8: "10.0.0.5", 12: senderHost} {
			assert.Equal(t, host, relay.reports[second][0].Publisher.Addr.Addr().String(), second)
		}
	})
}
