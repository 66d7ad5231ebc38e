package udp

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestProbeThatIsTooLargeIsNoError(t *testing.T) {
	socket, err := Listen("127.0.0.1:0", Options{})
	require.NoError(t, err)
	defer socket.Close()
	for errors, probe := range []bool{true, false} {
		socket.Write([]datagram.Batch{{Data: make([]byte, datagram.MaxBytes+1), Peer: socket.Addr(), Probe: probe}})
		assert.EqualValues(t, errors, socket.Info().WriteErrors)
	}
}
