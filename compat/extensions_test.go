//go:build compat

package compat

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/driver"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/udp"
	"github.com/vrp/vrp/wire"
)

var offered = extension.Of(1, 7)

func TestAReleaseIgnoresAnOfferOfExtensions(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		tree, old := startExtended(t, key), startPeer(t, release, remote.Settings{Key: key})
		n := startNAT(t, tree.addr, old.Addr)
		for _, f := range openingThenLarge() {
			tree.deliverTo(t, old, n.gateway(), f)
			tree.deliverFrom(t, old, n.public(), f)
		}
		requireNegotiation(t, n, key, offered)
	})
}

func TestAReleaseIsAnsweredWithoutExtensions(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		tree, old := startExtended(t, key), startPeer(t, release, remote.Settings{Key: key})
		n := startNAT(t, old.Addr, tree.addr)
		for _, f := range openingThenLarge() {
			tree.deliverFrom(t, old, n.gateway(), f)
			tree.deliverTo(t, old, n.public(), f)
		}
		requireNegotiation(t, n, key, 0)
	})
}

// openingThenLarge starts with a frame that fills several Opens, each beside its copy of the offer.
func openingThenLarge() []vrp.Frame {
	return []vrp.Frame{{Data: randomBytes(1, 5000)}, {Data: randomBytes(2, 300_000)}}
}

// requireNegotiation checks on the wire that the inside opened the one session, with this offer in
// each opening packet, and that no Accept agreed to anything. Only the initiator can read a Welcome.
func requireNegotiation(t *testing.T, n *nat, key []byte, offer extension.Set) {
	t.Helper()
	require.Equal(t, 1, n.sessions())
	packets := n.seen()
	require.True(t, packets[0].opens())
	for _, p := range packets {
		switch {
		case p.opens():
			require.True(t, p.outbound, "the responder opened a session")
			require.Equal(t, offer, p.offer(t, key))
		case p.Type == wire.TypeAccept:
			require.Zero(t, extension.InRecords(p.body), "the Accept agrees to extensions")
		}
	}
}

func (p packet) offer(t *testing.T, key []byte) extension.Set {
	t.Helper()
	if key == nil {
		return extension.InRecords(p.body)
	}
	_, payload, err := seal.Respond(seal.Secret{Shared: key}, p.whole[:len(p.whole)-len(p.body)], p.body, rand.Reader)
	require.NoError(t, err)
	return extension.InHello(payload)
}

// An extended is a working-tree endpoint that has extensions, which the public API cannot ask for.
type extended struct {
	driver *driver.Driver
	addr   netip.AddrPort
}

func startExtended(t *testing.T, key []byte) extended {
	t.Helper()
	d := driver.New(true)
	socket, err := udp.Listen("127.0.0.1:0", udp.Options{})
	require.NoError(t, err)
	d.Start(driver.Config{
		Core:   core.Config{Self: socket.Addr(), Key: key, Entropy: rand.Reader, Extensions: offered},
		Socket: socket,
		FrameFailed: func(peer netip.AddrPort, outcome *send.Outcome, cause error) error {
			if cause != nil {
				return cause
			}
			return fmt.Errorf("frame to %v failed: %+v", peer, outcome.Failure)
		},
		Closed: func(error) {},
	})
	t.Cleanup(func() { assert.NoError(t, d.Close()) })
	return extended{d, socket.Addr()}
}

func (e extended) deliverTo(t *testing.T, receiver peer, address netip.AddrPort, f vrp.Frame) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var pending driver.Pending
	_, err := e.driver.Post(ctx, &pending, &f, driver.Destination{Given: address, Addr: address}, false)
	require.NoError(t, err)
	_, err = pending.Wait(ctx)
	require.NoError(t, err)
	receiver.expect(t, f)
}

func (e extended) deliverFrom(t *testing.T, sender peer, address netip.AddrPort, f vrp.Frame) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	_, err := sender.Send(address, f)
	require.NoError(t, err)
	message, err := e.driver.MainQueue().Receive(ctx)
	require.NoError(t, err)
	require.NoError(t, oracle.Judge(f, message))
}
