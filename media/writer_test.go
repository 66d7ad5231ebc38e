package media

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/tstest"
)

func TestWriterDropsDamageAndWaitsForAKeyFrameAfterAGap(t *testing.T) {
	const damaged, missing, nextKeyFrame = 2, 4, 30
	var got bytes.Buffer
	var want []byte
	w := NewWriter(&got)
	for i, c := range cutAll(slices.Concat(tstest.Clip(33, 500)...), 1316) {
		m, passed := &vrp.Message{Data: slices.Clone(c.Data)}, c.Data
		switch {
		case i == damaged:
			m.Holes = []vrp.Range{{Start: PacketSize + 10, End: PacketSize + 20}}
			passed = slices.Concat(c.Data[:PacketSize], c.Data[2*PacketSize:])
		case i == missing:
			continue
		case i == missing+1:
			m.Skipped, passed = 1, tstest.Audio()
		case i > missing && i < nextKeyFrame:
			passed = tstest.Audio()
		}
		require.NoError(t, w.WriteMessage(m))
		want = append(want, passed...)
		require.Equal(t, want, got.Bytes(), i)
	}
}

func TestWriterReturnsTheOutputsError(t *testing.T) {
	player, pipe := io.Pipe()
	require.NoError(t, player.Close())
	assert.ErrorIs(t, NewWriter(pipe).WriteMessage(&vrp.Message{Data: tstest.Clip(1, 500)[0]}), io.ErrClosedPipe)
}
