package vrp_test

import (
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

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
