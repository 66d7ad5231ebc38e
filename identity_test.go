package vrp_test

import (
	"crypto/ecdh"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// A town is identified endpoints on one network in virtual time, who trust whoever is not banned.
type town struct {
	*vrptest.Network
	t      *testing.T
	banned sync.Map
}

// A citizen is an endpoint behind a socket that can move, or fall silent.
type citizen struct {
	*vrp.Endpoint
	id     vrp.Identity
	socket *roamingConn
}

func newTown(t *testing.T) *town {
	t.Cleanup(func() { time.Sleep(5 * time.Minute) }) // lets every timer run out
	return &town{Network: newNetwork(t, longPath), t: t}
}

func privateKey(name string) *ecdh.PrivateKey {
	key, err := ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "%-32s", "-"+name))
	if err != nil {
		panic(err)
	}
	return key
}

func identity(name string) vrp.Identity { return vrp.IdentityOf(privateKey(name).PublicKey()) }

func (w *town) trust(id vrp.Identity) bool {
	_, banned := w.banned.Load(id)
	return !banned
}

func (w *town) start(name, address string) *citizen {
	c := w.startWith(address, &vrp.Config{PrivateKey: privateKey(name), Trust: w.trust})
	c.id = identity(name)
	return c
}

func (w *town) startWith(address string, config *vrp.Config) *citizen {
	conn := newConn(w.t, w.Network, address)
	c := &citizen{socket: &roamingConn{PacketConn: conn}}
	c.socket.now.Store(conn)
	c.Endpoint = newEndpoint(w.t, c.socket, config)
	return c
}

func (w *town) move(c *citizen, address string) {
	_ = c.socket.now.Swap(newConn(w.t, w.Network, address)).Close()
}

func (c *citizen) crash() {
	c.socket.mute.Store(true)
	_ = c.Close()
}

type roamingConn struct {
	net.PacketConn
	now  atomic.Pointer[vrptest.Conn]
	mute atomic.Bool
}

func (c *roamingConn) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		conn := c.now.Load()
		n, from, err := conn.ReadFrom(b)
		if conn == c.now.Load() {
			return n, from, err
		}
	}
}

func (c *roamingConn) WriteTo(b []byte, to net.Addr) (int, error) {
	if !c.mute.Load() {
		_, _ = c.now.Load().WriteTo(b, to)
	}
	return len(b), nil
}

func (c *roamingConn) SetReadDeadline(t time.Time) error { return c.now.Load().SetReadDeadline(t) }
func (c *roamingConn) Close() error                      { return c.now.Load().Close() }

const serverAt, clientAt, otherAt = "10.0.0.1:9000", "10.0.0.2:9000", "10.0.0.3:9000"

func identityError(t *testing.T, err error) vrp.IdentityError {
	t.Helper()
	assert.False(t, failure(t, err, vrp.ErrIdentity).MaybeDelivered)
	var refusal *vrp.IdentityError
	require.ErrorAs(t, err, &refusal)
	return *refusal
}

func TestMessageNamesItsSendersIdentity(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server, client := w.start("server", serverAt), w.start("client", clientAt)
		receipt, m := deliver(t, client.Endpoint, server.Endpoint, reliable(10))
		assert.Less(t, receipt.Elapsed, 2*rtt+10*time.Millisecond, "the handshake takes one round trip")
		assert.Equal(t, client.id, m.Identity)
		_, m = deliver(t, server.Endpoint, client.Endpoint, tolerant(100_000))
		assert.Equal(t, server.id, m.Identity)
		assert.Equal(t, client.id, peerStats(t, server.Endpoint, client.Endpoint).Identity)
	})
}

func TestRefusalSaysWhichSideDidNotTrustWhichKey(t *testing.T) {
	for _, distrusted := range []string{"client", "server"} {
		runVirtual(t, distrusted, func(t *testing.T) {
			w := newTown(t)
			server, client := w.start("server", serverAt), w.start("client", clientAt)
			w.banned.Store(identity(distrusted), true)
			events := watch(t, server.Endpoint, netip.AddrPort{})
			_, err := client.Send(within(t, 2*time.Second), server.Addr(), reliable(10))
			assert.Equal(t, vrp.IdentityError{Identity: identity(distrusted), Remote: distrusted == "client"}, identityError(t, err))
			assert.ErrorContains(t, err, identity(distrusted).String())
			if distrusted == "client" {
				event := events.expect(vrp.PeerRefused)
				assert.Equal(t, client.id, event.Identity)
				assert.ErrorIs(t, event.Err, vrp.ErrIdentity)
				_, known := server.PeerStats(client.Addr())
				assert.False(t, known, "a stranger gets no state")
			}
			expectNothing(t, server.Endpoint)
		})
	}
}

func TestFrameForAnIdentityReachesNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server, client := w.start("server", serverAt), w.start("client", clientAt)
		for range 2 { // before the handshake, and after it
			_, err := server.Send(bounded(t), client.Addr(), vrp.Frame{To: identity("another")})
			assert.Equal(t, vrp.IdentityError{Identity: client.id, Unexpected: true}, identityError(t, err))
		}
		expectNothing(t, client.Endpoint)
	})
}

func TestFrameForAnIdentityFindsItWhateverBecameOfTheAddress(t *testing.T) {
	for name, leave := range map[string]func(*town, *citizen) *citizen{
		"moved":     func(w *town, c *citizen) *citizen { w.move(c, otherAt); return c },
		"restarted": func(w *town, c *citizen) *citizen { c.crash(); return w.start("client", otherAt) },
	} {
		runVirtual(t, name, func(t *testing.T) {
			w := newTown(t)
			server, client := w.start("server", serverAt), w.start("client", clientAt)
			first := client.Addr()
			deliver(t, client.Endpoint, server.Endpoint, reliable(1))
			client = leave(w, client)
			squatter := w.start("squatter", clientAt)
			deliver(t, squatter.Endpoint, server.Endpoint, reliable(2))
			deliver(t, client.Endpoint, server.Endpoint, reliable(3))
			time.Sleep(time.Second)

			f := reliable(4)
			f.To = client.id
			_, err := server.Send(within(t, 2*rtt), first, f)
			require.NoError(t, err)
			expect(t, client.Endpoint, f)
			_, m := deliver(t, server.Endpoint, squatter.Endpoint, reliable(5))
			assert.Equal(t, first, squatter.Addr())
			assert.Equal(t, server.id, m.Identity)
		})
	}
}

func TestHostThatTakesAnAddressGetsNoFrameThatWasOnItsWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server, client := w.start("server", serverAt), w.start("client", clientAt)
		deliver(t, client.Endpoint, server.Endpoint, reliable(1))
		client.crash()
		squatter := w.start("squatter", clientAt)
		time.Sleep(time.Second)
		_, err := server.Send(bounded(t), squatter.Addr(), vrp.Frame{To: client.id})
		_ = failure(t, err, vrp.ErrPeerSilent)
		expectNothing(t, squatter.Endpoint)
	})
}

func TestRevokedPeerIsToldAndCannotComeBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server, client, other := w.start("server", serverAt), w.start("client", clientAt), w.start("other", otherAt)
		deliver(t, client.Endpoint, server.Endpoint, reliable(1))
		deliver(t, other.Endpoint, server.Endpoint, reliable(2))
		up, err := client.Post(bounded(t), server.Addr(), reliable(10<<20))
		require.NoError(t, err)
		down, err := server.Post(bounded(t), client.Addr(), reliable(10<<20))
		require.NoError(t, err)
		time.Sleep(rtt)

		w.banned.Store(client.id, true)
		server.Revoke(client.id)
		_, err = down.Wait(bounded(t))
		_ = failure(t, err, vrp.ErrDropped)
		_, err = up.Wait(within(t, 2*rtt))
		_ = failure(t, err, vrp.ErrPeerClosed)
		assert.Equal(t, []netip.AddrPort{other.Addr()}, server.Peers())
		_, err = client.Send(bounded(t), server.Addr(), reliable(3))
		assert.True(t, identityError(t, err).Remote)
		deliver(t, other.Endpoint, server.Endpoint, reliable(4))
	})
}

func TestRevokingEndsAHandshakeThatTrustHadAllowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server, client := w.start("server", serverAt), w.start("client", clientAt)
		_, err := client.Post(bounded(t), server.Addr(), reliable(1))
		require.NoError(t, err)
		time.Sleep(rtt)
		w.banned.Store(client.id, true)
		server.Revoke(client.id)
		expectNothing(t, server.Endpoint)
	})
}

func TestDroppedPeerMayCallAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.warmUp(t)
		events := watch(t, p.sender, p.receiver.Addr())
		p.receiver.Drop(p.sender.Addr())
		assert.Empty(t, p.receiver.Peers())
		assert.ErrorIs(t, events.expect(vrp.PeerClosed).Err, vrp.ErrPeerClosed)
		deliver(t, p.sender, p.receiver, reliable(10))
		events.expect(vrp.PeerConnected)
	})
}

func TestConfigWithHalfAnIdentityIsRefused(t *testing.T) {
	anyone := func(vrp.Identity) bool { return true }
	nist, err := ecdh.P256().NewPrivateKey(privateKey("x").Bytes())
	require.NoError(t, err)
	for field, configs := range map[string][]vrp.Config{
		"Config.Trust":      {{Trust: anyone}, {PrivateKey: privateKey("x")}},
		"Config.PrivateKey": {{PrivateKey: nist, Trust: anyone}, {PrivateKey: privateKey("x"), Trust: anyone, Key: make([]byte, 32)}},
	} {
		for _, config := range configs {
			_, err := vrp.Listen("127.0.0.1:0", &config)
			var invalid *vrp.FieldError
			require.ErrorAs(t, err, &invalid)
			assert.Equal(t, field, invalid.Field)
		}
	}
}
