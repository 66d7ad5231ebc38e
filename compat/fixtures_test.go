//go:build compat

package compat

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/command/impair"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

// roughPath loses, reorders and duplicates packets in both directions.
var roughPath = netsim.Shape{Delay: 2 * time.Millisecond, Loss: 0.05, Reorder: 0.02, Duplicate: 0.02}

func startRelay(t *testing.T, target netip.AddrPort, shape netsim.Shape) *impair.Relay {
	t.Helper()
	const seed = 1
	path, err := impair.Start(target, shape, seed)
	require.NoError(t, err)
	t.Cleanup(func() { path.Close() })
	return path
}

func randomBytes(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed, size))).Read(data)
	return data
}

// framesLike returns frames on the model's terms, each a byte longer than the last.
func framesLike(model vrp.Frame, count, size int) []vrp.Frame {
	frames := slices.Repeat([]vrp.Frame{model}, count)
	for i := range frames {
		frames[i].Data = randomBytes(i, size+i)
	}
	return frames
}

// requireSameBytes keeps megabytes out of its message.
func requireSameBytes(t *testing.T, want, got []byte, what string) {
	t.Helper()
	require.Truef(t, bytes.Equal(want, got), "%s differs: %d bytes were sent and %d arrived", what, len(want), len(got))
}
