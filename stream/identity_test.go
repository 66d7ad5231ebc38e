package stream_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

// identifiedWorld has Alice near and Bob far.
func identifiedWorld(t *testing.T) *rig.World {
	t.Helper()
	w := rig.NewWorld(t, rig.LongPath, rig.Identified("alice"))
	require.NoError(t, w.Far.Close())
	w.Far = w.Start(t, rig.FarAddr.String(), rig.Identified("bob"))
	return w
}

func TestBothEndsKnowTheirPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t, identifiedWorld(t))
		assert.Equal(t, rig.Identity("bob"), near.Identity())
		assert.Equal(t, rig.Identity("alice"), far.Identity())
	})
}

func TestDialReachesOnlyTheIdentityThatItNames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, toBob := identifiedWorld(t), &stream.Config{To: rig.Identity("bob")}
		l := listener(t, w)
		_, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, &stream.Config{To: rig.Identity("carol")})
		require.ErrorIs(t, err, vrp.ErrIdentity)
		assert.Zero(t, w.Far.Stats().Received.Frames)
		near, far := connect(t, w, l, toBob)
		transfer(t, near, far, rig.Noise(1000))

		_, err = stream.Listen(w.Near, toBob)
		require.ErrorIs(t, err, vrp.ErrInvalid)
		_, err = stream.Dial(t.Context(), w.Start(t, "10.0.0.3:9000", nil), rig.FarAddr, toBob)
		require.ErrorIs(t, err, vrp.ErrInvalid)
	})
}

func TestConnectionFoundByIdentityHearsItsGoodbye(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := identifiedWorld(t)
		pipe(t, w)
		c, err := stream.Dial(t.Context(), w.Near, netip.MustParseAddrPort("10.0.0.8:9000"), &stream.Config{To: rig.Identity("bob")})
		require.NoError(t, err)
		assert.Equal(t, rig.FarAddr.String(), c.RemoteAddr().String())
		time.Sleep(time.Second)
		require.NoError(t, w.Far.Close())
		require.NoError(t, c.SetDeadline(time.Now().Add(rig.RTT)))
		_, err = io.ReadAll(c)
		assert.ErrorIs(t, err, vrp.ErrPeerClosed)
	})
}

func TestMessagesOfAnotherIdentityAreIgnored(t *testing.T) {
	for name, kind := range map[string]string{
		"reset": "00", "status": "02", "data": "06", "close": "08",
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := identifiedWorld(t)
				l, alice := listener(t, w), newPuppet(t, w)
				alice.say(t, "01", 0, "")
				alice.expect(t, "53 05 0000000000000007 0000000000000000 0000000000040000 00")
				c, err := l.Accept()
				require.NoError(t, err)

				carol := newPuppet(t, &rig.World{Near: w.Start(t, "10.0.0.3:9000", rig.Identified("carol"))})
				carol.channel = alice.channel
				carol.say(t, kind, 0, "not hers")
				require.NoError(t, carol.Near.Close())
				time.Sleep(rig.RTT)

				require.NoError(t, write(c, []byte("yo")))
				alice.expect(t, "53 06 0000000000000007 0000000000000000 0000000000040000 00 796f")
				alice.say(t, "06", 0, "hi")
				alice.say(t, "07", 2, "")
				got, err := io.ReadAll(c)
				assert.NoError(t, err)
				assert.Equal(t, "hi", string(got))
			})
		})
	}
}

func TestNextHolderOfTheAddressGetsNoBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := identifiedWorld(t)
		opens, err := w.Far.OpenChannel(0x7F03)
		require.NoError(t, err)
		go func() { // Bob accepts by hand, so that his channel is known
			m, err := opens.Receive(t.Context())
			assert.NoError(t, err)
			accept, _ := hex.DecodeString(fmt.Sprintf("53058001%x%032x00", m.Data[4:12], 1<<16))
			_, err = w.Far.Post(t.Context(), m.From, vrp.Frame{Data: accept, Channel: binary.BigEndian.Uint16(m.Data[2:])})
			assert.NoError(t, err)
		}()
		c, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
		require.NoError(t, err)
		time.Sleep(time.Second)
		w.Crash(t, w.Far, rig.LongPath)
		carol := w.Start(t, rig.FarAddr.String(), rig.Identified("carol"))
		_, err = carol.OpenChannel(0x8001)
		require.NoError(t, err)
		_, err = carol.Send(t.Context(), w.Near.Addr(), vrp.Frame{})
		require.NoError(t, err)
		time.Sleep(time.Second)

		require.NoError(t, write(c, []byte("for Bob")))
		assert.ErrorIs(t, c.Close(), stream.ErrBroken)
		assert.Zero(t, carol.Stats().Received.Frames)
	})
}
