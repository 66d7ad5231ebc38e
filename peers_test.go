package vrp_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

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

// A watcher reads an endpoint's events one at a time.
type watcher struct {
	t      *testing.T
	events chan vrp.PeerEvent
}

func watch(t *testing.T, e *vrp.Endpoint, peer netip.AddrPort) watcher {
	w, events := watcher{t, make(chan vrp.PeerEvent, 100)}, e.Events(t.Context(), peer)
	go func() {
		for event := range events {
			w.events <- event
		}
	}()
	return w
}

// expect takes the next events, which must come within half a minute, and returns the last.
func (w watcher) expect(states ...vrp.PeerState) (event vrp.PeerEvent) {
	w.t.Helper()
	for _, state := range states {
		select {
		case event = <-w.events:
			require.Equal(w.t, state.String(), event.State.String(), "%+v", event)
		case <-time.After(30 * time.Second):
			require.FailNow(w.t, "no event", "expected %v", state)
		}
	}
	return event
}

func (w watcher) expectNone(span time.Duration) {
	w.t.Helper()
	select {
	case event := <-w.events:
		require.FailNow(w.t, "an event too many", "%+v", event)
	case <-time.After(span):
	}
}

// inEveryMode runs test without identities, and with them.
func inEveryMode(t *testing.T, test func(t *testing.T, w *town, start func(name, address string) *citizen)) {
	for _, mode := range []string{"anonymous", "identified"} {
		runVirtual(t, mode, func(t *testing.T) {
			w := newTown(t)
			test(t, w, func(name, address string) *citizen {
				if mode == "identified" {
					return w.start(name, address)
				}
				return w.startWith(address, nil)
			})
		})
	}
}

// A run that lasts no longer than its frame has gone before it can be asked about the one before.
func TestEventsTellOfEveryRestartOfAShortLivedPeer(t *testing.T) {
	for _, life := range []time.Duration{0, rtt / 2, rtt, 3 * rtt / 2, 2 * rtt, 3 * rtt} {
		for _, lastCloses := range []bool{false, true} {
			t.Run(fmt.Sprint(life, lastCloses), func(t *testing.T) {
				inEveryMode(t, func(t *testing.T, _ *town, start func(string, string) *citizen) {
					const restarts = 5
					server, client := start("server", serverAt), start("client", clientAt)
					events := watch(t, server.Endpoint, netip.AddrPort{})
					deliver(t, client.Endpoint, server.Endpoint, reliable(1))
					events.expect(vrp.PeerConnected)
					for range restarts {
						time.Sleep(life)
						client.crash()
						client = start("client", clientAt)
						deliver(t, client.Endpoint, server.Endpoint, reliable(1))
					}
					if lastCloses {
						require.NoError(t, client.Close())
					}
					for range restarts {
						events.expect(vrp.PeerRestarted, vrp.PeerConnected)
					}
					if lastCloses {
						events.expect(vrp.PeerClosed)
					}
					events.expectNone(5 * time.Second)
				})
			})
		}
	}
}

func TestEventsTellAPeersWholeLife(t *testing.T) {
	inEveryMode(t, func(t *testing.T, w *town, start func(string, string) *citizen) {
		server, client := start("server", serverAt), start("client", clientAt)
		watchers := []watcher{watch(t, server.Endpoint, netip.AddrPort{}), watch(t, server.Endpoint, client.Addr())}
		step := func(states ...vrp.PeerState) (last vrp.PeerEvent) {
			t.Helper()
			for _, events := range watchers {
				last = events.expect(states...)
				events.expectNone(2 * time.Second)
			}
			return last
		}
		deliver(t, client.Endpoint, server.Endpoint, reliable(1))
		assert.Equal(t, vrp.PeerEvent{State: vrp.PeerConnected, Peer: client.Addr(), Identity: client.id}, step(vrp.PeerConnected))

		w.move(client, otherAt)
		deliver(t, client.Endpoint, server.Endpoint, reliable(2))
		moved := netip.MustParseAddrPort(otherAt)
		assert.Equal(t, vrp.PeerEvent{State: vrp.PeerMoved, Peer: moved, Former: client.Addr(), Identity: client.id}, step(vrp.PeerMoved))

		client.crash()
		client = start("client", otherAt)
		deliver(t, client.Endpoint, server.Endpoint, reliable(3))
		step(vrp.PeerRestarted, vrp.PeerConnected)

		require.NoError(t, client.Close())
		assert.ErrorIs(t, step(vrp.PeerClosed).Err, vrp.ErrPeerClosed)
		assert.Empty(t, server.Peers())
		assert.Equal(t, 1, server.Stats().Peers, "it is still remembered")
		assert.Equal(t, vrp.PeerClosed, peerStats(t, server.Endpoint, client.Endpoint).State)

		client = start("client", otherAt)
		deliver(t, client.Endpoint, server.Endpoint, reliable(4))
		step(vrp.PeerConnected)

		client.crash()
		heard := peerStats(t, server.Endpoint, client.Endpoint).LastHeard
		assert.WithinDuration(t, time.Now().Add(-4*time.Second), heard, time.Second)
		for range 300 { // live frames keep expiring, and keep calling it
			_, err := server.Post(bounded(t), moved, vrp.Frame{Lifetime: 2 * rtt})
			require.NoError(t, err)
			time.Sleep(rtt)
		}
		assert.ErrorIs(t, step(vrp.PeerSilent).Err, vrp.ErrPeerSilent)
		assert.Empty(t, server.Peers())
		assert.Equal(t, heard, peerStats(t, server.Endpoint, client.Endpoint).LastHeard)
	})
}

func TestPeersThatCallAtOnceAreConnectedOnceAndClosedOnce(t *testing.T) {
	inEveryMode(t, func(t *testing.T, _ *town, start func(string, string) *citizen) {
		server, client := start("server", serverAt), start("client", clientAt)
		events := watch(t, server.Endpoint, netip.AddrPort{})
		_, err := server.Post(bounded(t), client.Addr(), reliable(1))
		require.NoError(t, err)
		deliver(t, client.Endpoint, server.Endpoint, reliable(2))
		events.expect(vrp.PeerConnected)
		for range 20 { // the session that nobody sends in is forgotten meanwhile
			deliver(t, client.Endpoint, server.Endpoint, reliable(3))
			events.expectNone(10 * time.Second)
		}
		require.NoError(t, client.Close())
		events.expect(vrp.PeerClosed)
		events.expectNone(5 * time.Minute)
	})
}

func TestIdlePeerIsSilentWhenItIsForgotten(t *testing.T) {
	inEveryMode(t, func(t *testing.T, _ *town, start func(string, string) *citizen) {
		server, client := start("server", serverAt), start("client", clientAt)
		events := watch(t, server.Endpoint, netip.AddrPort{})
		deliver(t, client.Endpoint, server.Endpoint, reliable(1))
		events.expect(vrp.PeerConnected)
		events.expectNone(110 * time.Second)
		assert.ErrorIs(t, events.expect(vrp.PeerSilent).Err, vrp.ErrPeerSilent)
	})
}

func TestAnotherIdentityAtAnAddressIsAnotherPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server, client := w.start("server", serverAt), w.start("client", clientAt)
		events := watch(t, server.Endpoint, netip.AddrPort{})
		deliver(t, client.Endpoint, server.Endpoint, reliable(1))
		client.crash()
		next := w.start("next", clientAt)
		deliver(t, next.Endpoint, server.Endpoint, reliable(2))
		assert.Equal(t, client.id, events.expect(vrp.PeerConnected, vrp.PeerSilent).Identity)
		assert.Equal(t, next.id, events.expect(vrp.PeerConnected).Identity)
		events.expectNone(time.Minute)
	})
}

func TestSlowReaderLosesTheOldestEventsAndIsToldSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		events := p.receiver.Events(bounded(t), p.sender.Addr())
		for range 10 {
			deliver(t, p.sender, p.receiver, reliable(1))
			time.Sleep(rtt)
			p.sender.Drop(p.receiver.Addr())
			time.Sleep(rtt)
		}
		require.NoError(t, p.receiver.Close())
		all := slices.Collect(events)
		require.Len(t, all, 16)
		assert.Equal(t, 4, all[0].Missed)
		assert.Equal(t, vrp.PeerClosed, all[15].State)
	})
}

func TestASilentPeerFailsItsSends(t *testing.T) {
	for name, c := range map[string]struct {
		setting, want time.Duration
		known         bool
	}{
		"default":       {0, 10 * time.Second, true},
		"configured":    {2 * time.Second, 2 * time.Second, true},
		"never reached": {0, 10 * time.Second, false},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{PeerTimeout: c.setting})
			if c.known {
				p.connect(t)
			}
			require.NoError(t, p.SetPath(deadPath))
			start := time.Now()
			_, err := p.sender.Send(bounded(t), p.receiver.Addr(), reliable(100))
			assert.InDelta(t, c.want, time.Since(start), float64(rtt))

			failed := failure(t, err, vrp.ErrPeerSilent)
			assert.Equal(t, p.receiver.Addr(), failed.Peer)
			assert.Equal(t, c.known, failed.MaybeDelivered, "once the frame has left, only the answers may have been lost")
			assert.ErrorContains(t, err, p.receiver.Addr().String())
			assert.ErrorContains(t, err, "no answer for "+c.want.String())
		})
	}
}

func TestSilenceInMidFrameFreesBothSides(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		pending := p.post(t, reliable(8<<20))
		time.Sleep(3 * rtt)
		require.Positive(t, p.receiver.Stats().Memory)
		require.NoError(t, p.SetPath(deadPath))

		_, err := pending.Wait(within(t, 11*time.Second))
		assert.False(t, failure(t, err, vrp.ErrPeerSilent).MaybeDelivered)
		time.Sleep(time.Second)
		assert.Zero(t, p.receiver.Stats().Memory)

		require.NoError(t, p.SetPath(longPath))
		deliver(t, p.sender, p.receiver, reliable(100)) // there is nothing to reconnect
	})
}

func TestAShorterOutageIsRiddenOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(1 << 20)
		pending := p.post(t, f)
		time.Sleep(2 * rtt)
		require.NoError(t, p.SetPath(deadPath))
		time.Sleep(8 * time.Second)
		require.False(t, ended(pending))
		require.NoError(t, p.SetPath(longPath))
		wait(t, pending)
		expect(t, p.receiver, f)
	})
}

func TestASilentPeerHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		mute := newConn(t, p.Network, "10.0.0.3:9000").LocalAddr().String()
		_, err := p.sender.Post(bounded(t), netip.MustParseAddrPort(mute), reliable(1<<20))
		require.NoError(t, err)
		receipt, _ := deliver(t, p.sender, p.receiver, reliable(30_000))
		assert.Less(t, receipt.Elapsed, 3*rtt)
	})
}

func TestKeepAlive(t *testing.T) {
	runVirtual(t, "keeps us known to a peer, and to its next run", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		ctx, stop := context.WithCancel(t.Context())
		ended := make(chan error)
		go func() { ended <- p.sender.KeepAlive(ctx, p.receiver.Addr(), 0) }()
		time.Sleep(10 * time.Minute)
		assert.Equal(t, []netip.AddrPort{p.sender.Addr()}, p.receiver.Peers())
		assert.Zero(t, p.receiver.Stats().Received.Frames)

		require.NoError(t, p.receiver.Close())
		time.Sleep(time.Minute)
		next := newEndpoint(t, newConn(t, p.Network, p.receiver.Addr().String()), nil)
		time.Sleep(11 * time.Second)
		assert.Equal(t, []netip.AddrPort{p.sender.Addr()}, next.Peers())
		stop()
		assert.ErrorIs(t, <-ended, context.Canceled)
	})
}
