package soak

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/wire"
)

// A forgery that is turned away would cost the endpoint no key exchange.
func TestForgedHellosAreAnswered(t *testing.T) {
	var header wire.Header
	message, err := header.Parse(newForger(1, new(recording)).appendHello(nil))
	require.NoError(t, err)
	endpoint := handshake.Config{Entropy: rand.NewChaCha8([32]byte{})}
	hello, ok := endpoint.ReadHello(header.Source, message)
	require.True(t, ok)
	_, _, ok = hello.Answer(wire.Welcome{Source: 1})
	assert.True(t, ok)
}
