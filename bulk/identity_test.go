package bulk

import (
	"crypto/ecdh"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/transfer"
	"github.com/vrp/vrp/internal/layer"
	"github.com/vrp/vrp/internal/testbed/rig"
)

// become gives the hosts that start from now on an identity.
func (s *scene) become(name string) vrp.Identity {
	key, err := ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "-%-31s", name))
	require.NoError(s, err)
	s.config.PrivateKey, s.config.Trust = key, func(vrp.Identity) bool { return true }
	return vrp.IdentityOf(key.PublicKey())
}

// identify starts both sides again, with identities.
func (s *scene) identify() (client, server vrp.Identity) {
	s.far.kill()
	server = s.become("server")
	s.far = s.newHost(s.network, "10.0.0.2:9000")
	client = s.become("client")
	s.newClient()
	return client, server
}

// pushPipe starts a push that stays idle until the pipe is closed.
func (s *scene) pushPipe() (*io.PipeWriter, <-chan error) {
	reader, writer := io.Pipe()
	s.Cleanup(func() { _ = writer.Close() })
	client := s.client
	result := rig.Later(func() error {
		_, err := client.Push(s.ctx, Source{Reader: reader, Name: "pipe"})
		return err
	})
	time.Sleep(2*time.Second + 4*rtt)
	return writer, result
}

func TestIdentitiesArePassedOnBothWays(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		client, server := s.identify()
		s.write(s.from, "file", []byte("abc"))
		s.serve(s.inbox())
		s.client.To = s.become("other")
		_, err := s.send("file")
		require.ErrorIs(t, err, vrp.ErrIdentity)
		assert.NotErrorIs(t, err, ErrInterrupted)
		assert.Zero(t, s.far.Stats().Received.Frames)

		for _, to := range []vrp.Identity{server, {}} {
			s.client.To = to
			p, err := s.send("file")
			require.NoError(t, err)
			require.NoError(t, <-s.got.ends)
			assert.Equal(t, server, p.Identity)
			assert.Equal(t, server, s.sent.files["file"].Identity)
			assert.Equal(t, client, s.got.files["file"].Identity)
		}
	})
}

func TestOtherIdentityCannotJoinOrAbort(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.identify()
		s.become("other")
		other := s.newHost(s.network, "10.0.0.3:9000")
		s.impersonate(func(t *transfer.Transfer) {
			_, _ = t.In.Next()
			for channel := layer.FirstFreeChannel; channel <= math.MaxUint16; channel++ { // the client's is the one that is taken
				if free, err := s.near.OpenChannel(uint16(channel)); err == nil {
					_ = free.Close()
					continue
				}
				_, err := other.Send(s.ctx, s.near.Addr(), vrp.Frame{Data: protocol.Abort(t.Conn.ID(), ErrBusy), Channel: uint16(channel)})
				assert.NoError(s, err)
			}
			say(t, protocol.Record{Kind: protocol.KindFinish})
			t.Conn.Drain()
		})
		for _, err := range s.client.List(s.ctx, ".") {
			require.NoError(t, err)
		}
		assert.EqualValues(t, 1, other.Stats().Sent.Frames)
	})
}

func TestHeirOfAnAddressGetsNothingOfATransfer(t *testing.T) {
	for _, clientDies := range []bool{true, false} {
		inScene(t, usualPath, func(s *scene) {
			s.identify()
			s.serve(s.inbox())
			_, result := s.pushPipe()
			victim, survivor := s.far, s.near
			if clientDies {
				victim, survivor = s.near, s.far
			}
			victim.kill()
			s.become("heir")
			heir := s.newHost(s.network, victim.Addr().String())
			_, err := heir.Send(s.ctx, survivor.Addr(), vrp.Frame{})
			require.NoError(t, err)
			require.Error(t, <-result)
			require.Error(t, <-s.got.ends)
			assert.Zero(t, heir.Stats().FramesRefused, "no frame came, for it to refuse")
		})
	}
}

func TestOtherIdentityCannotTakeOver(t *testing.T) {
	for _, once := range []bool{true, false} {
		inScene(t, usualPath, func(s *scene) {
			s.identify()
			s.serve(Config{Inbox: Destination{Dir: s.to}, Once: once})
			writer, result := s.pushPipe()
			first := s.near
			first.conn.cut.Store(true)
			s.become("other")
			p, err := s.newClient().Push(s.ctx, Source{Reader: strings.NewReader(""), Name: "pipe"})
			require.ErrorIs(t, err, ErrBusy)
			assert.Equal(t, once, p.Elapsed < absence, "a server for one transfer does not even let it wait")
			first.conn.cut.Store(false)
			require.NoError(t, writer.Close())
			assert.NoError(t, <-result)
		})
	}
}
