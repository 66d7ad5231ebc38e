package lab

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestMarkingKeepsTheHeaderSound(t *testing.T) {
	v4 := []byte{0x45, 0x02, 0, 0x73, 0, 0, 0x40, 0, 0x40, 0x11, 0xb8, 0x5f, 192, 168, 0, 1, 192, 168, 0, 199}
	v6 := []byte{0x60, 0x20}
	for _, packet := range [][]byte{v4, v6} {
		assert.Equal(t, datagram.ECT0, ecnOf(packet))
		markCongested(packet)
		assert.Equal(t, datagram.CE, ecnOf(packet))
	}
	assert.Equal(t, []byte{0xb8, 0x5e}, v4[10:12])
}
