package vrp_test

import (
	"bytes"
	"crypto/ecdh"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
	"github.com/vrp/vrp/wire"
)

func keyOf(b byte) []byte { return bytes.Repeat([]byte{b}, 32) }

func trustAll(vrp.Identity) bool { return true }

func TestEveryPairOfSecurities(t *testing.T) {
	const (
		here, there   = "Config.Plaintext is set here and not at the peer", "Config.Plaintext is set at the peer and not here"
		refusedWithin = rtt + time.Second // a refusal could be forged, so a Welcome gets a second to overrule it
	)
	configs := map[string]*vrp.Config{
		"nil": nil, "Key": {Key: keyOf(1)}, "another Key": {Key: keyOf(2)},
		"PrivateKey": {PrivateKey: privateKey("both"), Trust: trustAll}, "Plaintext": readable,
	}
	for _, c := range []struct{ caller, responder, err, event string }{
		{"nil", "nil", "", ""},
		{"nil", "Key", "the peer needs a key, and we have none", "it has no key"},
		{"nil", "PrivateKey", "the peer needs an identity, and we have none", "it has no identity"},
		{"nil", "Plaintext", there, here},
		{"Key", "nil", "we have a key, and the peer has none", "it has a key, and this endpoint has none"},
		{"Key", "Key", "", ""},
		{"Key", "another Key", "the peer does not accept our key", "it has another key"},
		{"Key", "PrivateKey", "the peer needs an identity, and we have none", "it has no identity"},
		{"Key", "Plaintext", there, here},
		{"PrivateKey", "nil", "we have an identity, and the peer has none", "it has an identity, and this endpoint has none"},
		{"PrivateKey", "Key", "we have an identity, and the peer has none", "it has an identity, and this endpoint has none"},
		{"PrivateKey", "PrivateKey", "", ""},
		{"PrivateKey", "Plaintext", there, here},
		{"Plaintext", "nil", here, there},
		{"Plaintext", "Key", here, there},
		{"Plaintext", "PrivateKey", here, there},
		{"Plaintext", "Plaintext", "", ""},
	} {
		runVirtual(t, c.caller+" calls "+c.responder, func(t *testing.T) {
			p := newUnlikePair(t, longPath, configs[c.caller], configs[c.responder])
			if c.err == "" {
				for _, want := range []time.Duration{2 * rtt, rtt} {
					receipt, _ := deliver(t, p.sender, p.receiver, reliable(100))
					assert.InDelta(t, want, receipt.Elapsed, float64(5*time.Millisecond))
				}
				return
			}
			events := watch(t, p.receiver, netip.AddrPort{})
			_, err := p.sender.Send(within(t, refusedWithin+5*time.Millisecond), p.receiver.Addr(), reliable(100))
			assert.False(t, failure(t, err, vrp.ErrKey).MaybeDelivered)
			assert.ErrorContains(t, err, c.err)
			refusal := events.expect(vrp.PeerRefused).Err
			assert.ErrorIs(t, refusal, vrp.ErrKey)
			assert.ErrorContains(t, refusal, c.event)
			assert.Empty(t, p.receiver.Peers())
			expectNothing(t, p.receiver)
		})
	}
}

func TestARefusalIsNamedEvenIfPeerTimeoutComesFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newUnlikePair(t, longPath, &vrp.Config{Key: keyOf(1), PeerTimeout: 5 * rtt}, &vrp.Config{Key: keyOf(2)})
		_, err := p.sender.Send(bounded(t), p.receiver.Addr(), reliable(100))
		assert.ErrorIs(t, err, vrp.ErrKey)
	})
}

func TestOnlyPlaintextShowsAFrameOnThePath(t *testing.T) {
	for name, config := range map[string]*vrp.Config{"nil": nil, "Plaintext": readable} {
		runVirtual(t, name, func(t *testing.T) {
			p, f := newPair(t, longPath, config), reliable(32)
			var shown atomic.Bool
			p.forward.watch(func(packet []byte, _ net.Addr) {
				if bytes.Contains(packet, f.Data) {
					shown.Store(true)
				}
			})
			deliver(t, p.sender, p.receiver, f)
			assert.Equal(t, config == readable, shown.Load())
		})
	}
}

func TestAFlippedBitIsNeverDelivered(t *testing.T) {
	for name, config := range map[string]*vrp.Config{"nil": nil, "Plaintext": readable} {
		runVirtual(t, name, func(t *testing.T) {
			p, f := newPair(t, longPath, config), reliable(100)
			p.warmUp(t)
			const overhead = 60 // more than a header, a tag and the records beside the data
			for bit := range 8 * (len(f.Data) + overhead) {
				flipped := false
				p.forward.watch(func(packet []byte, _ net.Addr) {
					if !flipped && len(packet) > len(f.Data) {
						assert.LessOrEqual(t, len(packet), len(f.Data)+overhead)
						packet[bit/8%len(packet)] ^= 1 << (bit % 8)
						flipped = true
					}
				})
				receipt, _ := deliver(t, p.sender, p.receiver, f)
				require.Greater(t, receipt.Elapsed, rtt+trip, "the frame had to be sent again, for bit %d", bit)
			}
			expectNothing(t, p.receiver)
		})
	}
}

// Every version starts a Hello with its number, "vrp" and a connection ID, and answers another's with a Version packet.
func TestAPeerOfAnotherVersionIsNamed(t *testing.T) {
	read := func(t *testing.T, conn net.PacketConn) (header wire.Header, from net.Addr) {
		packet := make([]byte, 1500)
		require.NoError(t, conn.SetReadDeadline(time.Now().Add(rtt+trip)))
		n, from, err := conn.ReadFrom(packet)
		require.NoError(t, err)
		_, err = header.Parse(packet[:n])
		require.NoError(t, err)
		return header, from
	}
	for _, version := range []uint8{1, wire.Version + 1} {
		want := fmt.Sprintf("it speaks wire version %d, and this side version %d", version, wire.Version)
		runVirtual(t, fmt.Sprint("we call ", version), func(t *testing.T) {
			network := newNetwork(t, longPath)
			e, other := newEndpoint(t, newConn(t, network, clientAt), nil), newConn(t, network, serverAt)
			pending, err := e.Post(bounded(t), netip.MustParseAddrPort(serverAt), reliable(100))
			require.NoError(t, err)
			hello, from := read(t, other)
			_, err = other.WriteTo((&wire.Header{Type: wire.TypeVersion, Destination: hello.Source, Version: version}).Append(nil), from)
			require.NoError(t, err)
			_, err = pending.Wait(within(t, rtt+time.Second))
			assert.False(t, failure(t, err, vrp.ErrRefused).MaybeDelivered)
			assert.ErrorContains(t, err, want)
		})
		runVirtual(t, fmt.Sprint(version, " calls us"), func(t *testing.T) {
			network := newNetwork(t, longPath)
			e, other := newEndpoint(t, newConn(t, network, serverAt), nil), newConn(t, network, clientAt)
			events := watch(t, e, netip.AddrPort{})
			hello := append((&wire.Header{Type: wire.TypeHello, Source: 7}).Append(nil), make([]byte, 100)...)
			hello[0] = version << 4
			_, err := other.WriteToUDPAddrPort(hello, e.Addr())
			require.NoError(t, err)
			answer, _ := read(t, other)
			assert.Equal(t, wire.Header{Type: wire.TypeVersion, Destination: 7, Version: wire.Version}, answer)
			assert.ErrorContains(t, events.expect(vrp.PeerRefused).Err, want)
			assert.Empty(t, e.Peers())
		})
	}
}

func TestKeyLogHasTheSecretOfEachDirection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var near, far, unencrypted strings.Builder
		p := newUnlikePair(t, longPath, &vrp.Config{KeyLog: &near}, &vrp.Config{KeyLog: &far})
		var destination atomic.Uint64
		p.forward.watch(func(packet []byte, _ net.Addr) {
			var header wire.Header
			if _, err := header.Parse(packet); err == nil {
				destination.Store(header.Destination)
			}
		})
		p.warmUp(t)
		assert.Regexp(t, `^(VRP_(AES|CHACHA)_SECRET [0-9a-f]{16} [0-9a-f]{64}\n){2}$`, near.String())
		assert.ElementsMatch(t, strings.Split(near.String(), "\n"), strings.Split(far.String(), "\n"))
		assert.Contains(t, near.String(), fmt.Sprintf(" %016x ", destination.Load()), "a packet's connection ID finds its secret")

		newPair(t, longPath, &vrp.Config{Plaintext: true, KeyLog: &unencrypted}).connect(t)
		assert.Empty(t, unencrypted.String())
	})
}

func TestAForgedHelloMakesNoPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		events, victim := watch(t, p.receiver, netip.AddrPort{}), newConn(t, p.Network, otherAt)
		p.forward.drop(math.MaxInt, nil)
		p.forward.watch(func(hello []byte, to net.Addr) { _, _ = victim.WriteTo(hello, to) })
		p.post(t, reliable(100))
		time.Sleep(rtt)
		require.Positive(t, p.Counts(p.receiver.Addr().Addr(), netip.MustParseAddrPort(otherAt).Addr()).Packets, "it was answered")
		assert.Empty(t, p.receiver.Peers())
		events.expectNone(time.Minute)
	})
}

// More call at once than there is room for half-open sessions.
func TestACrowdOfCallersIsDeliveredOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const callers = 1000
		network := newNetwork(t, vrptest.Path{Rate: 16e6, RTT: 40 * time.Millisecond, Queue: time.Second})
		server := newEndpoint(t, newConn(t, network, serverAt), &vrp.Config{MaxPeers: 1024})
		time.Sleep(10 * time.Second)
		for i := range callers {
			caller := newEndpoint(t, newConn(t, network, fmt.Sprint("10.0.0.2:", 1000+i)), nil)
			_, err := caller.Post(bounded(t), server.Addr(), vrp.Frame{Data: fmt.Append(nil, i)})
			require.NoError(t, err)
			time.Sleep(50 * time.Microsecond)
		}
		seen := map[string]bool{}
		for range callers {
			m, err := server.Receive(bounded(t))
			require.NoError(t, err)
			seen[string(m.Data)] = true
		}
		assert.Len(t, seen, callers)
		expectNothing(t, server)
	})
}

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
