//go:build compat

package compat

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

func TestAnswersReachTheCaller(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		caller, answerer := d.startPeers(t, remote.Settings{})
		question := deliver(t, caller, answerer, answerer.Addr, vrp.Frame{Data: randomBytes(1, 100)})
		require.Equal(t, caller.Addr, question.From)
		deliver(t, answerer, caller, question.From, vrp.Frame{Data: randomBytes(2, 300_000)})
	})
}

func TestARestartedPeerIsReachedAgain(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{})
		deliver(t, sender, receiver, receiver.Addr, vrp.Frame{Data: []byte("before")})

		receiver.stop(os.Kill)
		receiver = startPeer(t, d.to, remote.Settings{Key: d.key, Port: receiver.Addr.Port()})
		// Only a frame that is clearly younger than the new endpoint is sure to be sent again.
		time.Sleep(time.Second)
		deliver(t, sender, receiver, receiver.Addr, vrp.Frame{Data: []byte("after")})
	})
}

func TestAPeerThatClosesSaysSo(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{})
		address := startRelay(t, receiver.Addr, netsim.Shape{Rate: 200e3}).Addr()
		deliver(t, sender, receiver, address, vrp.Frame{})
		tickets := sender.post(t, address, vrp.Frame{Data: randomBytes(1, 2<<20)}) // over a minute's worth
		require.NoError(t, receiver.Close())
		_, err := sender.Wait(tickets[0])
		assert.ErrorIs(t, err, vrp.ErrPeerClosed)
	})
}
