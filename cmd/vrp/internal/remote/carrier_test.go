package remote

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSideThatDoesNotReadHoldsUpNoWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // which fails on a deadlock
		for size, kept := range map[int]int{10: bufferPackets, 1 << 15: bufferBytes >> 15} {
			c, packet := newCarrier(nil), make([]byte, size)
			for range 2 {
				for range 2 * bufferPackets {
					c.deliver(packet)
				}
				assert.Len(t, c.arrived, kept)
				for range kept {
					_, _, err := c.ReadFrom(packet)
					require.NoError(t, err)
				}
			}
		}
	})
}
