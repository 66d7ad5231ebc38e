package main

import (
	"io"
	"log"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

const rtt = 60 * time.Millisecond

// simulate plays 100 bots, two of each mishap, and returns them with the server's log.
func simulate(t *testing.T, path vrptest.Path) (crowd, string) {
	network, err := vrptest.NewNetwork(path)
	require.NoError(t, err)
	listen := func(address string) (net.PacketConn, error) { return network.Listen(address) }
	var said strings.Builder
	bots, err := match(listen, "10.0.0.1:9000", "10.0.0.2:0", options{bots: 100, duration: 12 * time.Second}, log.New(&said, "", 0))
	require.NoError(t, err)
	return bots, said.String()
}

func TestMishapsMakeNoOtherUpdateLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bots, said := simulate(t, vrptest.Path{Rate: 100e6, RTT: rtt, Loss: 0.05, Seed: 1})
		require.NoError(t, bots.report(log.New(t.Output(), "", 0), 0))
		got := bots.tally(0)
		assert.InDelta(t, rtt/2+tick, got.limit, float64(time.Millisecond))
		assert.Greater(t, got.expected, 90*20*10) // 90 bots, for 10 of the 12 seconds at least
		assert.Zero(t, got.late)
		assert.InDelta(t, 0.05, float64(got.lost())/float64(got.expected), 0.01)
		for _, b := range bots {
			switch b.fate {
			case undisturbed, stalls:
				assert.Equal(t, 1, strings.Count(said, b.name+" joined"), b.name)
			case freezes, restarts, relocates:
				assert.Equal(t, 2, strings.Count(said, b.name+" joined"), b.name)
			case cheats:
				assert.ErrorIs(t, b.lastErr, vrp.ErrIdentity, b.name)
			}
		}
	})
}

func TestCleanPathLosesNothingAndTellsEveryComingAndGoing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bots, said := simulate(t, vrptest.Path{RTT: rtt})
		require.NoError(t, bots.report(log.New(io.Discard, "", 0), 0))
		got := bots.tally(0)
		assert.Zero(t, got.lost())
		assert.Zero(t, got.late)
		assert.Len(t, got.delays, bots.tally(rtt/4).late, "nothing is faster than the path")

		assert.Contains(t, said, "bot0 left: "+vrp.ErrPeerClosed.Error())
		assert.Contains(t, said, "bot2 left: "+vrp.ErrPeerSilent.Error())
		assert.Contains(t, said, "bot3 restarted")
		assert.Equal(t, 1, strings.Count(said, "bot4 left"), "its old port falls silent unremarked")
		assert.Contains(t, said, "bot5 left: "+vrp.ErrDropped.Error())
	})
}

func TestBotsThatAreShutOutFailTheRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bots, _ := simulate(t, vrptest.Path{RTT: rtt, Outages: []vrptest.Outage{{From: 2 * time.Second, To: time.Hour}}})
		assert.ErrorContains(t, bots.report(log.New(io.Discard, "", 0), 0), "bot3 (restarted on the same port) is out of the game")
	})
}
