package vrp_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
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

// Each packet, from the Hello on, comes after a copy of it for each bit, in which that bit is flipped.
func TestAFlippedBitIsNeverDelivered(t *testing.T) {
	for name, config := range map[string]*vrp.Config{"nil": nil, "Plaintext": readable} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, vrptest.Path{RTT: rtt}, config)
			var flips atomic.Int64
			for _, c := range []*tap{p.forward, p.back} {
				c.watch(func(packet []byte, to net.Addr) {
					if len(packet) > 500 { // a probe of the packet size, which is only padding
						return
					}
					for bit := range 8 * len(packet) {
						damaged := slices.Clone(packet)
						damaged[bit/8] ^= 1 << (bit % 8)
						_, _ = c.PacketConn.WriteTo(damaged, to)
						flips.Add(1)
					}
				})
			}
			for _, size := range []int{200, 201} {
				before := flips.Load()
				deliver(t, p.sender, p.receiver, reliable(size))
				require.Greater(t, flips.Load()-before, int64(8*size))
			}
			expectNothing(t, p.receiver)
			expectNothing(t, p.sender)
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

func TestACrowdOfCallersNearMaxPeersIsDeliveredOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const callers = 250
		network := newNetwork(t, vrptest.Path{Rate: 4e6, RTT: 40 * time.Millisecond, Queue: time.Second})
		server := newEndpoint(t, newConn(t, network, serverAt), &vrp.Config{MaxPeers: 256})
		time.Sleep(10 * time.Second)
		for i := range callers {
			caller := newEndpoint(t, newConn(t, network, fmt.Sprint("10.0.0.2:", 1000+i)), nil)
			_, err := caller.Post(bounded(t), server.Addr(), vrp.Frame{Data: []byte{byte(i)}})
			require.NoError(t, err)
			time.Sleep(50 * time.Microsecond)
		}
		seen := map[byte]bool{}
		for range callers {
			m, err := server.Receive(bounded(t))
			require.NoError(t, err)
			seen[m.Data[0]] = true
		}
		assert.Len(t, seen, callers)
		expectNothing(t, server)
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
