package perf

import (
	"context"
	"crypto/ecdh"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/vrptest"
)

// A club is endpoints with identities, who all trust each other.
type club struct {
	t       *testing.T
	network *vrptest.Network
}

func inClub(t *testing.T, test func(*testing.T, club)) {
	synctest.Test(t, func(t *testing.T) {
		network, err := vrptest.NewNetwork(vrptest.Path{RTT: 20 * ms})
		require.NoError(t, err)
		test(t, club{t, network})
	})
}

func (c club) key(name string) *ecdh.PrivateKey {
	key, err := ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "-%-31s", name))
	require.NoError(c.t, err)
	return key
}

func (c club) identity(name string) vrp.Identity { return vrp.IdentityOf(c.key(name).PublicKey()) }

func (c club) open(name, address string) *vrp.Endpoint {
	conn, err := c.network.Listen(address)
	require.NoError(c.t, err)
	endpoint, err := vrp.NewEndpoint(conn, &vrp.Config{PrivateKey: c.key(name), Trust: func(vrp.Identity) bool { return true }})
	require.NoError(c.t, err)
	c.t.Cleanup(func() { endpoint.Close() })
	return endpoint
}

func TestIdentityThatTakesAClientsAddressGetsATestOfItsOwn(t *testing.T) {
	inClub(t, func(t *testing.T, c club) {
		listener, started := c.open("listener", "10.0.0.2:9000"), make(chan vrp.Identity, 2)
		go func() {
			_ = Listener{
				Started:  func(client roster.Peer, _ Plan) { started <- client.Identity },
				Progress: func(roster.Peer, Plan, Report) {},
				Finished: func(roster.Peer, Plan, Report, error) {},
			}.Serve(t.Context(), listener)
		}()
		alice := c.open("alice", "10.0.0.1:5000")
		offered := control{Offer: &offer{Plan: video()}}
		require.NoError(t, newFlow(alice, roster.Peer{Addr: listener.Addr()}, video()).say(t.Context(), offered))
		time.Sleep(time.Second)
		require.NoError(t, alice.Close())

		var answered vrp.Identity
		open := func() (*vrp.Endpoint, error) { return c.open("bob", "10.0.0.1:5000"), nil }
		summaries, err := Run(t.Context(), open, listener.Addr(), video(), func(p roster.Peer, _ []Report) { answered = p.Identity })
		require.NoError(t, err)
		assert.EqualValues(t, 120, summaries[0].Frames.Delivered)
		assert.Equal(t, c.identity("listener"), answered)
		assert.Equal(t, []vrp.Identity{c.identity("alice"), c.identity("bob")}, []vrp.Identity{<-started, <-started})
	})
}

func TestFlowKeepsToThePeerThatAnswered(t *testing.T) {
	inClub(t, func(t *testing.T, c club) {
		client, alice := c.open("client", "10.0.0.1:0"), c.open("alice", "10.0.0.2:9000")
		f := newFlow(client, roster.Peer{Addr: alice.Addr()}, video())
		assert.True(t, f.hears(c.greeting(alice, client)))
		require.NoError(t, alice.Close())
		bob := c.open("bob", "10.0.0.2:9000")
		end, err := client.Receive(t.Context())
		require.NoError(t, err)
		assert.True(t, f.hears(end))
		assert.False(t, f.hears(c.greeting(bob, client)))
		assert.ErrorIs(t, f.say(t.Context(), control{}), vrp.ErrPeerClosed)
	})
}

// greeting returns a frame as it arrives.
func (c club) greeting(from, to *vrp.Endpoint) *vrp.Message {
	_, err := from.Send(c.t.Context(), to.Addr(), vrp.Frame{})
	require.NoError(c.t, err)
	m, err := to.Receive(c.t.Context())
	require.NoError(c.t, err)
	return m
}

func TestFlowDoesNotSpillIntoAnotherOfTheSameIdentity(t *testing.T) {
	inClub(t, func(t *testing.T, c club) {
		listener, leaving, staying := c.open("listener", "10.0.0.2:9000"), c.open("alice", "10.0.0.1:1"), c.open("alice", "10.0.0.1:2")
		f := newFlow(listener, roster.Peer{Addr: leaving.Addr()}, video())
		f.bind(c.greeting(leaving, listener))
		c.greeting(staying, listener)
		require.NoError(t, leaving.Close())
		time.Sleep(time.Second)
		assert.Error(t, f.say(t.Context(), control{}))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := staying.Receive(ctx)
		assert.Error(t, err)
	})
}

func TestOneTestBelongsToOneIdentity(t *testing.T) {
	inClub(t, func(t *testing.T, c club) {
		s, o := &server{Listener: Listener{Once: true}}, &offer{Test: 1, Plan: video()}
		assert.NoError(t, s.admit(o, c.identity("alice")))
		assert.ErrorContains(t, s.admit(o, c.identity("bob")), "one test only")
	})
}
