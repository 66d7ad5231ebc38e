package media

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/internal/testbed/tstest"
)

// program returns a picture of a video stream, whose one packet holds its PID and its number.
func program(pid uint16, number, group int) Chunk {
	c := Chunk{Picture: true, KeyFrame: number%group == 0, picturePID: pid, Time: time.Duration(number) * tstest.PictureTime}
	c.add(tstest.Packets(pid, []byte{byte(pid), byte(number)}), role{video: true})
	return c
}

func TestANewViewerGetsEachProgramFromAKeyFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		var cache GOPCache
		sender := Sender{Endpoint: w.Near, Peer: rig.FarAddr}
		for i := 1; i < 90; i++ {
			if i == 70 {
				sender.Join(&cache)
			}
			for j, group := range []int{30, 47, 80} {
				if c := program(uint16(0x200+j), i, group); i < 70 {
					cache.Add(c)
				} else {
					sender.Send(c)
				}
			}
		}
		var b broadcast
		require.ErrorIs(t, b.receive(rig.Within(t, 2*time.Second), w.Far, time.Now()), context.DeadlineExceeded)
		numbers := map[byte][]byte{}
		for p := range slices.Chunk(b.out, PacketSize) {
			numbers[p[PacketSize-2]] = append(numbers[p[PacketSize-2]], p[PacketSize-1])
		}
		for j, first := range []byte{60, 47, 80} {
			assert.Equal(t, first, numbers[byte(j)][0])
			assert.Len(t, numbers[byte(j)], int(90-first))
		}
	})
}

func TestAProgramThatHasEndedLeavesTheCache(t *testing.T) {
	var cache GOPCache
	cache.Add(program(0x101, 0, 30))
	for i := range 400 {
		cache.Add(program(0x100, i, 30))
	}
	assert.Len(t, cache.chunks, 10)
	assert.Equal(t, 10*PacketSize, cache.size)
}
