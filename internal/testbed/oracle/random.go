package oracle

import (
	"encoding/binary"
	"math"
	"math/rand/v2"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/tolerance"
)

// tagSize is the critical bytes in which a random frame carries its tag.
const tagSize = 4

// RandomFrame draws a frame of up to maxSize bytes, with every order of magnitude equally likely,
// and a tolerance from none to total. [Tag] reads tag back from any lawful delivery of it.
func RandomFrame(random *rand.Rand, tag uint32, maxSize int) frame.Frame {
	spread := func(most int) int { return int(math.Pow(float64(most+1), random.Float64())) - 1 }
	data := make([]byte, tagSize+spread(maxSize-tagSize))
	if random.IntN(2) == 0 {
		data = make([]byte, tagSize+random.IntN(maxSize-tagSize+1))
	}
	// No byte is zero, so that a hole cannot pass for data.
	for i, next := 0, random.Uint32(); i < len(data); i++ {
		next = next*1664525 + 1013904223
		data[i] = byte(next>>24) | 1
	}
	at := tagOffset(len(data))
	binary.BigEndian.PutUint32(data[at:], tag)
	t := tolerance.Tolerance{
		MaxLoss:  []float64{0, 0.01, 0.1, 0.25, 0.5, 1, random.Float64()}[random.IntN(7)],
		MaxBurst: []int{0, 0, 1500, 4096, spread(len(data))}[random.IntN(5)],
		Window:   []int{0, 0, 8192, spread(2 * len(data))}[random.IntN(4)],
		Critical: []tolerance.Range{{Start: at, End: at + tagSize}},
	}
	for range []int{0, 0, 1, 3, spread(2000)}[random.IntN(5)] {
		start := random.IntN(len(data) + 1)
		t.Critical = append(t.Critical, tolerance.Range{Start: start, End: start + spread(min(len(data)-start, 30))})
	}
	t.Unit = []int{0, 0, 0, 12, spread(len(data))}[random.IntN(5)]
	return frame.Frame{Data: data, Tolerance: t}
}

// Tag returns the tag of a delivered [RandomFrame].
func Tag(m *frame.Message) uint32 { return binary.BigEndian.Uint32(m.Data[tagOffset(len(m.Data)):]) }

// tagOffset varies with the size, so that any packet, the first and last too, is sometimes forgivable.
func tagOffset(size int) int { return (size - tagSize) * (size % 3) / 2 }
