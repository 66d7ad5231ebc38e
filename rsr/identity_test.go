package rsr_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
)

// callH is a call of "h" with id 1, from channel 8001.
const callH = "52 01 8001 0000000000000001 00 0000000000000000 01 68"

// replyTo returns an empty reply to a request, and its channel.
func replyTo(request []byte) (channel uint16, message string) {
	return binary.BigEndian.Uint16(request[2:]), fmt.Sprintf("52 81 %x", request[2:12])
}

func TestIdentitiesArePassedOnBothWays(t *testing.T) {
	inTown(t, rig.LongPath, func(w *town) {
		server := w.start("server", serverAt).serve(func(_ context.Context, d *rsr.Delivery) ([]byte, error) {
			return d.Identity.MarshalText()
		})
		caller, other := w.start("caller", clientAt), w.start("other", otherAt)
		client := caller.client()
		_, err := client.Call(w.Context(), server.Addr(), rsr.Request{Handler: "h", To: other.id})
		require.ErrorIs(w, err, vrp.ErrIdentity)
		assert.NotErrorIs(w, err, rsr.ErrOutcomeUnknown)
		assert.Zero(w, server.Stats().Received.Frames)

		for _, to := range []vrp.Identity{server.id, {}} {
			reply, err := client.Call(w.Context(), server.Addr(), rsr.Request{Handler: "h", To: to})
			require.NoError(w, err)
			assert.Equal(w, caller.id.String(), string(reply))
		}

		w.security = anonymous
		_, err = w.start("", "10.0.0.4:9000").client().Call(w.Context(), server.Addr(), rsr.Request{Handler: "h", To: server.id})
		assert.ErrorIs(w, err, vrp.ErrInvalid)
	}, identified)
}

func TestOtherIdentityCannotAnswer(t *testing.T) {
	inTown(t, rig.LongPath, func(w *town) {
		server, caller, other := w.start("server", serverAt), w.start("caller", clientAt), w.start("other", otherAt)
		requests, result := server.open(0x7F01), caller.startCall()
		channel, reply := replyTo(w.next(requests))
		other.say(caller, channel, reply)
		require.Empty(w, result)
		server.say(caller, channel, reply)
		assert.NoError(w, <-result)
	}, identified)
}

func TestOtherIdentityCannotCancel(t *testing.T) {
	inTown(t, rig.LongPath, func(w *town) {
		g := newGate()
		server, caller, other := w.start("server", serverAt).serve(g.wait), w.start("caller", clientAt), w.start("other", otherAt)
		ours := caller.open(0x8001)
		const cancel = "52 03 8001 0000000000000001"
		other.say(server, 0x7F01, cancel) // ahead of the call
		caller.say(server, 0x7F01, callH)
		other.say(server, 0x7F01, cancel)
		close(g.open)
		assert.Equal(w, unhex(w.T, "52 81 8001 0000000000000001"), w.next(ours))
	}, identified)
}

func TestHeirOfAnAddressGetsNothingOfACall(t *testing.T) {
	for _, address := range []string{clientAt, serverAt} {
		inTown(t, rig.LongPath, func(w *town) {
			g := newGate()
			server, caller := w.start("server", serverAt).serve(g.wait), w.start("caller", clientAt)
			victim, survivor, channel := caller, server, uint16(0x8001)
			if address == serverAt {
				victim, survivor, channel = server, caller, 0x7F01
				caller.startCall()
			} else {
				caller.say(server, 0x7F01, callH)
			}
			victim.crash()
			heir := w.start("heir", address)
			heir.open(channel)
			heir.say(survivor, 0, "")
			close(g.open)
			time.Sleep(time.Minute)
			assert.Zero(w, heir.Stats().Received.Frames)
		}, identified)
	}
}
