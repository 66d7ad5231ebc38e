package video

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bench/internal/harness"
)

func TestPacketsAreTracedToTheirPictureWithoutItsHeader(t *testing.T) {
	packet := func(head ...byte) []byte { return append(head, make([]byte, packetSize-len(head))...) }
	table := packet(0x47, 0x40, 0)
	first, second := slices.Concat(table, packet(0x47, 0x41, 0, 1)), slices.Concat(table, packet(0x47, 0x41, 0, 2), packet(0x47, 1, 0, 3))
	pictures := cut(slices.Concat(first, second))
	require.Equal(t, [][]byte{first, second}, pictures)

	assert.Equal(t, []fate{{last: 5}, {last: 9, missing: 1}}, trace(pictures, []datagram{{first, 5}, {second[2*packetSize:], 9}}))
}

func TestAPictureThatNeverCameIsLate(t *testing.T) {
	m := harness.Metrics{streamBytes: 100, harness.ForwardBytes: 120, harness.BackBytes: 5, inKey(0): 1, outKey(0): 61, inKey(1): 34}
	Stream{}.Derive(m)
	assert.Equal(t, harness.Metrics{streamBytes: 100, harness.ForwardBytes: 120, harness.BackBytes: 5, ForwardCost: 1.2, TotalCost: 1.25}, m)
}

func TestSkipsWithoutFFmpeg(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	assert.ErrorIs(t, Stream{}.Prepare(t.Context(), time.Second), harness.ErrSkip)
}

func TestALatePictureSpoilsTheRestOfItsGroup(t *testing.T) {
	var output []datagram
	for i, late := range []time.Duration{0, 400, 600, 0, 0, 0} {
		packet := append([]byte{0x47, 0x40, gstreamerVideoPID, 0x30, 1, 0, 0, 0, 1, 0xE0, 0, 0, 0x80, 0x80, 5, 0x21, 0, 1, 0, byte(i)}, make([]byte, 168)...)
		if i%4 == 0 {
			packet[5] = 0x40
		}
		output = append(output, datagram{packet, time.Second + late*time.Millisecond})
	}
	stream, count := cleanPictures(output)
	assert.Equal(t, 4, count)
	assert.Equal(t, slices.Concat(output[0].data, output[1].data, output[4].data, output[5].data), stream)
}

func TestSoundPacketsThatAreAlikeAreNotTakenForLate(t *testing.T) {
	sound := func(content byte) []byte { return append([]byte{0x47, 1, 1, content}, make([]byte, packetSize-4)...) }
	pictures := slices.Concat([][]byte{sound(1), sound(2)}, make([][]byte, 60), [][]byte{sound(1)})
	output := []datagram{{sound(1), lead}, {sound(2), lead}, {sound(1), lead + 2*time.Second}}
	assert.Equal(t, 100.0, judgeTiming(pictures, output)[Sound])
}
