//go:build compat

package compat

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/rsr"
)

func TestCallsGetTheirRepliesAndErrors(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		client, server := d.startPeers(t, remote.Settings{})
		address := startRelay(t, server.Addr, roughPath).Addr()
		_, err := client.Call(address, rsr.Request{Handler: remote.HandlerEcho})
		require.ErrorIs(t, err, rsr.ErrNoServer)
		require.NoError(t, server.ServeRequests())

		for _, size := range []int{0, 100, 200_000} {
			body := randomBytes(1, size)
			reply, err := client.Call(address, rsr.Request{Handler: remote.HandlerEcho, Body: body})
			require.NoError(t, err)
			requireSameBytes(t, body, reply, "the reply")
		}

		_, err = client.Call(address, rsr.Request{Handler: "absent"})
		assert.ErrorIs(t, err, rsr.ErrUnknownHandler)

		_, err = client.Call(address, rsr.Request{Handler: remote.HandlerFail, Body: []byte("out of paper")})
		var failed *rsr.HandlerError
		require.ErrorAs(t, err, &failed)
		assert.Equal(t, rsr.HandlerError{Code: remote.FailureCode, Message: "out of paper"}, *failed)
	})
}

func TestAHandlerSeesItsCallersDeadline(t *testing.T) {
	eachDirection(t, func(t *testing.T, d direction) {
		client, server := d.startPeers(t, remote.Settings{})
		require.NoError(t, server.ServeRequests())
		kept := make(chan remote.Kept, 1)
		go func() {
			request, _ := server.NextKept() // it fails only if the call does
			kept <- request
		}()
		_, err := client.Call(server.Addr, rsr.Request{Handler: remote.HandlerKeep})
		require.NoError(t, err)
		request := <-kept
		assert.False(t, request.OneWay)
		assert.InDelta(t, remote.CallTimeout, request.TimeLeft, float64(patience))
	})
}

func TestOneWayRequestsArriveWithLawfulHoles(t *testing.T) {
	eachDirection(t, func(t *testing.T, d direction) {
		client, server := d.startPeers(t, remote.Settings{})
		require.NoError(t, server.ServeRequests())
		body := vrp.Frame{Data: randomBytes(1, 500_000), Tolerance: vrp.Tolerance{MaxLoss: 0.2, Critical: []vrp.Range{{End: 50_000}}}}
		request := rsr.Request{Handler: remote.HandlerKeep, Body: body.Data, Tolerance: body.Tolerance}
		require.NoError(t, client.SendOneWay(startRelay(t, server.Addr, roughPath).Addr(), request))

		kept, err := server.NextKept()
		require.NoError(t, err)
		assert.True(t, kept.OneWay)
		assert.NotEmpty(t, kept.Holes)
		assert.NoError(t, oracle.Judge(body, &vrp.Message{Data: kept.Body, Holes: kept.Holes}))
	})
}
