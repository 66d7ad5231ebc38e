package vrp_test

import (
	"fmt"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/vrptest"
)

// Every endpoint starts at the same instant, so each two also open their sessions across each other.
func TestManyPeersInBothDirections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const spokes, rounds = 100, 3
		network := newNetwork(t, vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.05, Seed: 1})
		hub := newEndpoint(t, newConn(t, network, "10.0.0.1:9000"), nil)
		frames := map[netip.AddrPort]vrp.Frame{}
		var (
			addresses []netip.AddrPort
			endpoints []*vrp.Endpoint
		)
		for i := range spokes {
			spoke := newEndpoint(t, newConn(t, network, fmt.Sprintf("10.0.1.%d:9000", i+1)), nil)
			frames[spoke.Addr()] = tolerant(10_000 + i) // the size tells the peers' frames apart
			addresses, endpoints = append(addresses, spoke.Addr()), append(endpoints, spoke)
		}

		ctx := bounded(t)
		var group sync.WaitGroup
		send := func(from, to *vrp.Endpoint, f vrp.Frame) {
			_, err := from.Send(ctx, to.Addr(), f)
			assert.NoError(t, err)
		}
		for range rounds {
			for _, spoke := range endpoints {
				group.Go(func() { send(hub, spoke, frames[spoke.Addr()]) })
				group.Go(func() { send(spoke, hub, frames[spoke.Addr()]) })
			}
		}
		group.Wait()

		for range spokes * rounds {
			m, err := hub.Receive(ctx)
			require.NoError(t, err)
			require.NoError(t, oracle.Judge(frames[m.From], m))
		}
		expectNothing(t, hub)
		assert.Equal(t, addresses, hub.Peers())
		for _, spoke := range endpoints {
			for range rounds {
				assert.Equal(t, hub.Addr(), expect(t, spoke, frames[spoke.Addr()]).From)
			}
			atHub, atSpoke := peerStats(t, hub, spoke), spoke.Stats()
			assert.EqualValues(t, rounds, atHub.Received.Frames)
			assert.Equal(t, atSpoke.Sent, atHub.Received)
			assert.Equal(t, atSpoke.Received, atHub.Sent)
		}
	})
}

func TestAnEndpointCanSendToItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newPair(t, longPath, nil).sender
		_, m := deliver(t, e, e, reliable(100_000))
		assert.Equal(t, e.Addr(), m.From)
	})
}
