package session

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

type noWaker struct{}

func (noWaker) Wake() {}

// A side is one session with an endpoint of its own, and no table.
type side struct {
	Session
	t *testing.T
}

var route = path.Route{Remote: netip.MustParseAddrPort("192.0.2.1:1")}

func newSide(t *testing.T, id uint64, key []byte, extensions extension.Set) *side {
	random := rand.NewChaCha8([32]byte{byte(id)})
	shared := &Shared{
		Config: Config{Secret: seal.Secret{Shared: key}, Entropy: random, PeerTimeout: 10 * time.Second, Extensions: extensions},
		Path: path.Config{
			MaxPacketSize: path.BasePacketSize, PeerTimeout: 10 * time.Second, Random: random,
			NewController: func(netip.AddrPort) sabulcore.Controller { return sabulcore.Adaptive() },
		},
		Send: &send.Shared{}, Receive: receive.NewShared(receive.Config{}, nil),
	}
	s := &side{t: t}
	s.Init(0, shared, Setup{LocalID: id, Route: route, Share: new(receive.Share), Waker: noWaker{}})
	return s
}

// next returns the first packet that the side sends at its next deadline.
func (s *side) next(now time.Duration) *Packet {
	out := datagram.NewBuffer(1 << 16)
	s.RunTimers(now)
	s.AppendPackets(now, out)
	s.shared.Outbox.Flush(out)
	require.NotEmpty(s.t, out.Batches)
	p := &Packet{From: route, Bytes: slices.Collect(out.Batches[0].Packets())[0]}
	var err error
	p.Body, err = p.Header.Parse(p.Bytes)
	require.NoError(s.t, err)
	return p
}

// connect runs a handshake in which the first packet each way is lost.
func connect(initiator, responder *side) {
	t := initiator.t
	initiator.Initiate(false)
	initiator.Ping()
	initiator.next(0)
	first := initiator.next(time.Second)
	if !initiator.shared.Keyed() {
		responder.Respond(first.Header.Source, first.Body)
		responder.OnPacket(time.Second, first)
		responder.next(time.Second)
		responder.OnPacket(2*time.Second, initiator.next(2*time.Second))
		initiator.OnPacket(2*time.Second, responder.next(2*time.Second))
	} else {
		hello, ok := responder.shared.ReadHello(&first.Header, first.Bytes, first.Body)
		require.True(t, ok)
		responder.AnswerHello(time.Second, &hello, wire.Welcome{Lost: true, Age: time.Hour})
		responder.SendWelcome(time.Second, route)
		welcome, ok := initiator.ReadWelcome(responder.next(time.Second).Body)
		require.True(t, ok)
		initiator.AcceptWelcome(2*time.Second, &welcome, netip.Addr{})
	}
	require.Equal(t, Confirming, initiator.State())
	responder.OnPacket(2*time.Second, initiator.next(2*time.Second))
	initiator.OnPacket(2*time.Second, responder.next(2*time.Second))
	require.Equal(t, [2]State{Established, Established}, [2]State{initiator.State(), responder.State()})
}

func TestBothSidesAgreeOnTheExtensionsThatBothHave(t *testing.T) {
	of := extension.Of
	for _, key := range [][]byte{nil, make([]byte, seal.KeySize)} {
		for _, c := range []struct{ initiator, responder, want extension.Set }{
			{of(1, 2, 63), of(0, 2, 63), of(2, 63)},
			{of(1), of(2), 0},
			{of(1), 0, 0},
			{0, of(1), 0},
		} {
			initiator, responder := newSide(t, 1, key, c.initiator), newSide(t, 2, key, c.responder)
			connect(initiator, responder)
			assert.Equal(t, c.want, initiator.Extensions(), "%+v", c)
			assert.Equal(t, c.want, responder.Extensions(), "%+v", c)
		}
	}
}
