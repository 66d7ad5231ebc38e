package perf

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

func serveOnce(t *testing.T, endpoint *vrp.Endpoint) <-chan error {
	return rig.Later(func() error {
		return Listener{
			Once:     true,
			Started:  func(roster.Peer, Plan) {},
			Progress: func(roster.Peer, Plan, Report) {},
			Finished: func(roster.Peer, Plan, Report, error) {},
		}.Serve(t.Context(), endpoint)
	})
}

func TestAWaitEndsWithTheOtherEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{RTT: 20 * ms}, nil)
		served := serveOnce(t, w.Far)
		require.NoError(t, newFlow(w.Near, roster.Peer{Addr: rig.FarAddr}, video()).say(t.Context(), control{Offer: &offer{Plan: video()}}))
		time.Sleep(time.Second)
		require.NoError(t, w.Near.Close())
		left := time.Now()
		assert.ErrorIs(t, <-served, vrp.ErrPeerClosed)
		assert.Less(t, time.Since(left), time.Second)
	})
}

func TestATestOutlivesANATRebinding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{Rate: 20e6, RTT: 20 * ms}, nil)
		served := serveOnce(t, w.Far)
		time.AfterFunc(1500*ms, func() { w.Rebind(t) })
		summaries, err := Run(t.Context(), func() (*vrp.Endpoint, error) { return w.Near, nil }, rig.FarAddr, video(), func(roster.Peer, []Report) {})
		require.NoError(t, err)
		assert.EqualValues(t, 120, summaries[0].Frames.Delivered)
		assert.NoError(t, <-served)
	})
}
