package rsr_test

import (
	"context"
	"crypto/ecdh"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
	"github.com/vrp/vrp/vrptest"
)

const serverAt, clientAt, otherAt = "10.0.0.2:9000", "10.0.0.1:9000", "10.0.0.3:9000"

// A caller is known by its address alone, or by its identity.
const anonymous, identified = "anonymous", "identified"

// A town is any number of hosts on one network in virtual time.
type town struct {
	*testing.T
	network  *vrptest.Network
	security string
}

func inTown(t *testing.T, path vrptest.Path, test func(*town), securities ...string) {
	for _, security := range securities {
		t.Run(security, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network, err := vrptest.NewNetwork(path)
				require.NoError(t, err)
				test(&town{t, network, security})
			})
		})
	}
}

func inEveryTown(t *testing.T, test func(*town)) {
	inTown(t, rig.LongPath, test, anonymous, identified)
}

type host struct {
	*vrp.Endpoint
	town   *town
	id     vrp.Identity
	socket *mutable
}

type mutable struct {
	net.PacketConn
	mute atomic.Bool
}

func (m *mutable) WriteTo(b []byte, to net.Addr) (int, error) {
	if m.mute.Load() {
		return len(b), nil
	}
	return m.PacketConn.WriteTo(b, to)
}

// start gives hosts of one name the same identity.
func (w *town) start(name, address string) *host {
	conn, err := w.network.Listen(address)
	require.NoError(w, err)
	h, config := &host{town: w, socket: &mutable{PacketConn: conn}}, &vrp.Config{}
	if w.security == identified {
		config.PrivateKey, err = ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "-%-31s", name))
		require.NoError(w, err)
		config.Trust, h.id = func(vrp.Identity) bool { return true }, vrp.IdentityOf(config.PrivateKey.PublicKey())
	}
	h.Endpoint = rig.NewEndpoint(w.T, h.socket, config)
	return h
}

// crash ends the host with no goodbye.
func (h *host) crash() {
	h.socket.mute.Store(true)
	layer.CloseNow(h.Endpoint)
}

// serve has one handler, "h".
func (h *host) serve(f func(context.Context, *rsr.Delivery) ([]byte, error)) *host {
	_, err := rsr.NewServer(h.Endpoint, handlers{"h": {Func: f}}, &rsr.Config{Logger: slog.New(slog.DiscardHandler)})
	require.NoError(h.town, err)
	return h
}

func (h *host) client() *rsr.Client {
	client, err := rsr.NewClient(h.Endpoint)
	require.NoError(h.town, err)
	return client
}

// startCall returns once the call has arrived.
func (h *host) startCall() <-chan error {
	client := h.client()
	result := rig.Later(func() error { return call(h.town.Context(), client, "h") })
	time.Sleep(5 * rig.RTT)
	return result
}

// say sends a message that is spelled out.
func (h *host) say(to *host, channel uint16, message string) {
	_, err := h.Send(h.town.Context(), to.Addr(), vrp.Frame{Data: unhex(h.town.T, message), Channel: channel})
	require.NoError(h.town, err)
}

func (h *host) open(number uint16) *vrp.Channel {
	channel, err := h.OpenChannel(number)
	require.NoError(h.town, err)
	return channel
}

func (w *town) next(channel *vrp.Channel) []byte {
	m, err := channel.Receive(rig.Within(w.T, time.Second))
	require.NoError(w, err)
	return m.Data
}
