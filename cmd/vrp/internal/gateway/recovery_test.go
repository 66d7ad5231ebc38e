package gateway

import (
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	netrig "github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/vrptest"
)

// crash stops a gateway, and loses its goodbye.
func (r *rig) crash(g *running) {
	require.NoError(r.t, r.network.SetPath(vrptest.Path{Loss: 1}))
	g.stop()
	require.NoError(r.t, r.network.SetPath(cleanPath()))
}

// resumesWithin checks that, soon after a moment, pictures come with no gap up to the last of so many.
func (p *player) resumesWithin(t *testing.T, limit, after time.Duration, pictures int) {
	t.Helper()
	first := pictures
	for i := len(p.numbers) - 1; i >= 0 && p.numbers[i] == first-1; i-- {
		first--
	}
	assert.Less(t, time.Duration(first)*pictureTime-after, limit, "the last picture is %v", p.numbers[max(len(p.numbers)-1, 0):])
}

// The outages end before, around and after the moments at which a watch, a session and an absent guest are given up.
func TestTheStreamReturnsAfterAnyOutage(t *testing.T) {
	lengths := []float64{4.7, 12, 3, 5.1, 70}
	if testing.Short() {
		lengths = lengths[:2]
	}
	for _, seconds := range lengths {
		const from = 2 * time.Second
		to := from + time.Duration(seconds*float64(time.Second))
		path, clip := cleanPath(), tstest.Clip(int((to+7*time.Second)/pictureTime), 200)
		path.Outages = []vrptest.Outage{{From: from, To: to}}
		t.Run(fmt.Sprint(seconds), func(t *testing.T) {
			eitherWay(t, func(t *testing.T, senderListens bool) {
				r := newRig(t, path)
				out := r.player()
				receiver := r.receiver(!senderListens, out)
				r.sender(senderListens, r.encoder(clip))
				r.sleepUntil(to + 8*time.Second)
				receiver.stop()
				out.requireDecodable(t)
				out.resumesWithin(t, 4*time.Second, to, len(clip))
			})
			t.Run("relay", func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					r := newRig(t, path)
					out := r.player()
					r.relay(Relay{MaxViewers: 1})
					viewer := r.play("10.0.0.3", "news", out)
					r.publish("news", r.encoder(clip))
					r.sleepUntil(to + 8*time.Second)
					viewer.stop()
					out.resumesWithin(t, 4*time.Second, to, len(clip))
				})
			})
		})
	}
}

func TestCallersFindARelayThatHasCrashed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(300, 500)
		out := r.player()
		relay, viewer := r.relay(Relay{MaxViewers: 1}), r.play("10.0.0.3", "news", out)
		r.publish("news", r.encoder(clip))
		r.sleepUntil(2500 * time.Millisecond)
		r.crash(&relay.running)
		r.relay(Relay{MaxViewers: 1})
		r.sleepUntil(11 * time.Second)
		viewer.stop()
		out.resumesWithin(t, 2*time.Second, 2500*time.Millisecond, len(clip))
	})
}

func TestAViewerThatCrashesMakesRoomForOneThatWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(360, 500)
		r.relay(Relay{MaxViewers: 1})
		r.publish("news", r.encoder(clip))
		first, out := r.play("10.0.0.3", "news", io.Discard), r.player()
		time.Sleep(time.Second)
		second := r.play("10.0.0.4", "news", out)
		time.Sleep(time.Second)
		r.crash(first)
		r.sleepUntil(13 * time.Second)
		second.stop()
		assert.Equal(t, report.Full, second.statuses[2].Standing)
		out.resumesWithin(t, 6*time.Second, 2*time.Second, len(clip))
	})
}

// A caller that was suspended has noticed no silence, and does not call again.
func TestACallerThatSleptThroughItsAbsenceIsTakenBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := cleanPath()
		path.Outages = []vrptest.Outage{{From: time.Second, To: 21 * time.Second}}
		r := newRig(t, path)
		sender := r.sender(true, r.encoder(tstest.Clip(900, 200)))
		endpoint, callee := r.open(receiverHost, senderHost, false)
		defer endpoint.Close()
		_, err := endpoint.OpenChannel(channel)
		require.NoError(t, err)
		_, err = endpoint.Send(t.Context(), callee.Addr, control{kind: want}.frame(peer{}))
		require.NoError(t, err)
		r.sleepUntil(20 * time.Second)
		before := endpoint.Stats().Received.Frames
		require.NoError(t, sender.wait())
		assert.Contains(t, sender.notices.String(), "has gone")
		assert.Greater(t, endpoint.Stats().Received.Frames-before, int64(150))
	})
}

func TestGatewaysThatWaitSendNoFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		endpoint, _ := r.open(relayHost, "", true)
		r.relay(Relay{Endpoint: endpoint, MaxViewers: 1})
		viewer := r.play("10.0.0.3", "news", io.Discard)
		time.Sleep(30 * time.Second)
		assert.Equal(t, []int64{1, 1}, []int64{endpoint.Stats().Received.Frames, endpoint.Stats().Sent.Frames}, "a call and its answer")
		viewer.stop()
		assert.Equal(t, report.Unpublished, viewer.statuses[28].Standing)
		assert.InEpsilon(t, 100*time.Millisecond, viewer.statuses[28].RTT, 0.3)
	})
}

func TestAViewerThatMovedWhileItWaitedIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := netrig.NewWorld(t, cleanPath(), nil)
		r := &rig{t: t, network: w.Network, start: time.Now()}
		relay := r.relay(Relay{Endpoint: w.Far, MaxViewers: 1})
		from, err := NewReceiver(w.Near, Callee{Addr: netrig.FarAddr}, true, 0)
		require.NoError(t, err)
		r.run(w.Near, from, Output{Writer: io.Discard})
		time.Sleep(2 * time.Second)
		w.Rebind(t)
		time.Sleep(130 * time.Second) // until its old address has lapsed
		relay.stop()
		first, last := relay.reports[0][0].Viewers[0], relay.reports[len(relay.reports)-1][0].Viewers[0]
		assert.NotEqual(t, first.Peer.Addr, last.Peer.Addr)
		assert.Positive(t, last.RTT)
	})
}
